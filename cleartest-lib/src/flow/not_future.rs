//! Refuses, at compile time, a closure whose future nothing would await.
//!
//! Rust has no bound for "is not a future". So `(T, Kind)` has one impl of [`NotAFuture`] for
//! every `T`, and a second for a future. The compiler infers `Kind` where one impl fits, and stops
//! where both do. It shows no message of ours for that, only names, so the names say what to do:
//!
//! ```text
//! multiple `impl`s satisfying `(impl Future<Output = u8>, _): NotAFuture<dyn use_timed_async>`
//! ```
//!
//! A function asks for `impl FnOnce() -> T + Gives<Value<T, impl Fix>: NotAFuture<dyn Fix>>`.
//! `impl Fix` is `Kind`, which as a named parameter would break calls such as `catch::<u8>(..)`. The
//! fix is there twice because the compiler shows either one or the other.
#![allow(non_camel_case_types, reason = "the fixes are read as sentences")]

/// Pairs a closure's value with its kind. Every type has it.
pub trait Gives {
    type Value<T, Kind>;
}

impl<F> Gives for F {
    type Value<T, Kind> = (T, Kind);
}

pub trait NotAFuture<Fix: ?Sized> {}

pub struct AnyValue;
pub struct AFuture;

impl<T, Fix: ?Sized> NotAFuture<Fix> for (T, AnyValue) {}
impl<T: IntoFuture, Fix: ?Sized> NotAFuture<Fix> for (T, AFuture) {}

/// The same for a value that may be a closure.
pub trait ReturnsNoFuture<Fix: ?Sized, Kind> {}

impl<T, Fix: ?Sized> ReturnsNoFuture<Fix, AnyValue> for T {}
impl<T: FnOnce() -> R, R: IntoFuture, Fix: ?Sized> ReturnsNoFuture<Fix, AFuture> for T {}

pub trait use_timed_async {}
pub trait await_or_block_on {}

impl<T> use_timed_async for T {}
impl<T> await_or_block_on for T {}
