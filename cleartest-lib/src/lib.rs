//! Script-style testing: plain programs that print TAP.
