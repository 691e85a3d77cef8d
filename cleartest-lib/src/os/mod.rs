//! Everything that depends on the operating system, and all of the crate's `unsafe` code.
#![allow(unsafe_code)]

mod fork;
mod lifetime;
mod shared_memory;
mod stack;
mod streams;

use std::any::TypeId;
use std::marker::PhantomData;

pub(crate) use fork::*;
pub(crate) use lifetime::*;
pub(crate) use shared_memory::*;
pub(crate) use stack::*;
pub(crate) use streams::*;

/// The id of the process that started this one.
pub(crate) fn parent_id() -> Option<u32> {
    #[cfg(unix)]
    return Some(std::os::unix::process::parent_id());
    #[cfg(not(unix))]
    None
}

/// The text with these bytes, which on Unix need not be UTF-8.
pub(crate) fn string_of(bytes: Vec<u8>) -> std::ffi::OsString {
    #[cfg(unix)]
    return std::os::unix::ffi::OsStringExt::from_vec(bytes);
    #[cfg(not(unix))]
    String::from_utf8_lossy(&bytes).into_owned().into()
}

/// Whether this process was started by a copy of the same program. Only Linux tells.
pub(crate) fn parent_is_same_program() -> bool {
    let Some(parent) = parent_id() else {
        return false;
    };
    let program = |process: &str| std::fs::read_link(format!("/proc/{process}/exe"));
    matches!((program("self"), program(&parent.to_string())), (Ok(ours), Ok(theirs)) if ours == theirs)
}

/// How many bytes this process and its finished children have written to anything. Only Linux
/// tells.
pub(crate) fn bytes_written() -> Option<u64> {
    let counters = std::fs::read_to_string("/proc/self/io").ok()?;
    counters
        .lines()
        .nth(1)?
        .strip_prefix("wchar: ")?
        .parse()
        .ok()
}

/// Makes a folder that other users cannot enter.
pub(crate) fn create_private_dir(path: &std::path::Path) -> std::io::Result<()> {
    let builder = &mut std::fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(builder, 0o700);
    builder.create(path)
}

/// `TypeId::of`, for types that borrow too. Lifetimes make no difference to the result.
pub(crate) fn type_id<T: ?Sized>() -> TypeId {
    trait Identify {
        fn id(&self) -> TypeId
        where
            Self: 'static;
    }
    impl<T: ?Sized> Identify for PhantomData<T> {
        fn id(&self) -> TypeId
        where
            Self: 'static,
        {
            TypeId::of::<T>()
        }
    }
    let marker: &dyn Identify = &PhantomData::<T>;
    // SAFETY: only a lifetime changes, on a value that holds no data. The id is compared, and never
    // used to cast.
    unsafe { std::mem::transmute::<&dyn Identify, &(dyn Identify + 'static)>(marker) }.id()
}

/// Searches bytes with the C library, which is fast even when this crate is not optimised.
pub(crate) fn contains(haystack: &[u8], needle: &[u8]) -> bool {
    #[cfg(unix)]
    {
        unsafe extern "C" {
            fn memmem(haystack: *const u8, _: usize, needle: *const u8, _: usize) -> *const u8;
        }
        let (text, part) = (haystack, needle);
        // SAFETY: each pointer comes with the length of its own slice, and both are only read.
        !unsafe { memmem(text.as_ptr(), text.len(), part.as_ptr(), part.len()) }.is_null()
    }
    #[cfg(not(unix))]
    haystack
        .windows(needle.len())
        .any(|window| window == needle)
}

/// Whether dialogs and speech come from `osascript` and `say`, or else `zenity` and `espeak-ng`.
pub(crate) const APPLE_DESKTOP: bool = cfg!(target_os = "macos");
