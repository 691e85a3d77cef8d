#!/bin/sh
# A script in any language gets the set-ups' variables.

echo 1..1
"$NOTES" put motto "written by $$"
[ "$("$NOTES" get motto)" = "written by $$" ] || printf 'not '
echo 'ok 1 - nobody else wrote the motto meanwhile'
