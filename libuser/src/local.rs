//! State that belongs to one process.

use core::cell::{RefCell, RefMut};

/// A mutable static. `fork` copies it, and a spawned program starts with a fresh one.
pub struct Local<T>(RefCell<T>);

// SAFETY: a process has one thread, and its fault handler uses no `Local`.
unsafe impl<T> Sync for Local<T> {}

impl<T> Local<T> {
    pub const fn new(value: T) -> Self {
        Self(RefCell::new(value))
    }

    #[inline]
    pub fn borrow(&self) -> RefMut<'_, T> {
        self.0.borrow_mut()
    }
}
