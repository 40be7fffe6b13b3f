//! Open files: descriptors, and the handles behind them.
//!
//! A *descriptor* is a page that the server shares with the clients that hold it. A *handle* is the
//! server's private record of it. A client can write anything to the page, so only the handle
//! decides what that client may do. The life of an open file:
//!
//! 1. `open` takes a handle, fills in its page, and maps the page for the client.
//! 2. `dup`, `fork` and `spawn` map the page again, for more holders. The server is not told.
//! 3. Each holder sends `close` and then unmaps the page. A holder that is killed sends nothing.
//! 4. The handle is *released* when no client maps the page any more.
//! 5. The file's node stays, with its cached pages, until its place is needed. But an orphan is
//!    freed when its last handle is released.
//!
//! On the fast path a read-only descriptor is *reusable*: its only holder closes it, and opens it on
//! another file, with no request. See `reusable`.

mod descriptor;
mod handle;
mod io_lock;
mod reusable;
mod status;
mod table;

pub use descriptor::DescriptorPage;
pub use handle::{Handle, Location, OpenDirectory, Target, is_writing};
pub use table::HandleTable;
