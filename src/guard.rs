//! Turns a dependency's panic on a damaged file into an ordinary failure.

use std::{cell::Cell, panic, sync::Once};

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
}

pub fn catch<T>(work: impl FnOnce() -> T) -> Option<T> {
    static QUIET: Once = Once::new();
    QUIET.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !GUARDED.get() {
                report(info);
            }
        }));
    });
    let outer = GUARDED.replace(true);
    let result = panic::catch_unwind(panic::AssertUnwindSafe(work));
    GUARDED.set(outer);
    result.ok()
}
