//! Nodes: one for each file in use, however many descriptors are open on it. Unix calls them
//! in-memory inodes.
//!
//! | File | What a [`Node`] does there |
//! |---|---|
//! | `node` | keeps its sizes and its status |
//! | `fetch` | brings pages in from the disk |
//! | `modify` | takes a client's bytes, grows and shrinks |
//! | `growth` | lets the kernel make it longer |
//! | `write_out` | sends pages to the disk, and updates its entry |
//! | `table` | is found by its directory entry |

mod fetch;
mod growth;
mod locate;
mod modify;
mod node;
mod table;
mod write_out;

pub use fetch::ReadAhead;
pub use node::Node;
pub use table::NodeTable;
pub use write_out::WriteOut;
