//! Lists of frames, linked through the frames themselves.

use super::{Frame, FrameId, State};

/// The lists that each owner has. A frame in use is on exactly one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shelf {
    /// In the order that they became dirty, which for most files is the disk's order too.
    Dirty,
    /// Watched, and clean when last looked at.
    Watched,
    /// The rest.
    Clean,
}

impl Shelf {
    pub const ALL: [Self; 3] = [Self::Dirty, Self::Watched, Self::Clean];

    pub(super) fn of(state: State) -> Self {
        if state.contains(State::DIRTY) {
            Self::Dirty
        } else if state.contains(State::WATCHED) {
            Self::Watched
        } else {
            Self::Clean
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct List {
    pub first: Option<FrameId>,
    last: Option<FrameId>,
    pub length: u16,
}

impl List {
    #[inline(always)]
    pub(super) fn push(&mut self, frames: &mut [Frame], id: FrameId) {
        let frame = &mut frames[usize::from(id.0)];
        (frame.previous, frame.next) = (self.last, None);
        match self.last.replace(id) {
            Some(last) => frames[usize::from(last.0)].next = Some(id),
            None => self.first = Some(id),
        }
        self.length += 1;
    }

    #[inline(always)]
    pub(super) fn remove(&mut self, frames: &mut [Frame], id: FrameId) {
        let Frame { previous, next, .. } = frames[usize::from(id.0)];
        match previous {
            Some(previous) => frames[usize::from(previous.0)].next = next,
            None => self.first = next,
        }
        match next {
            Some(next) => frames[usize::from(next.0)].previous = previous,
            None => self.last = previous,
        }
        self.length -= 1;
    }
}
