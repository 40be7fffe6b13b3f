//! Indices into the server's tables. Each has its own type, so that they cannot be mixed up.

macro_rules! index_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct $name(u16);

        impl $name {
            pub const fn new(index: usize) -> Self {
                Self(index as u16)
            }

            pub const fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

index_type! {
    /// A place for one page in the cache.
    FrameId
}
impl FrameId {
    /// As the cache's index has it.
    pub const fn number(self) -> u16 {
        self.0
    }
}

index_type! {
    /// A file in use.
    NodeId
}
index_type! {
    /// An open descriptor.
    HandleId
}

/// Numbers the requests to write files back, so that none has to wait for a later one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket(u64);

impl Ticket {
    pub const fn next(self) -> Self {
        Self(self.0 + 1)
    }
}
