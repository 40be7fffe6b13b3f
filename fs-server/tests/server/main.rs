//! The server's logic on the host, over a fake kernel and the test disk.

mod bad_sectors;
mod clients;
mod concurrency;
mod costs;
mod fast_path;
mod files;
mod group_commit;
mod listings;
mod model;
mod mos;
mod overlap;
mod paths;
mod promise;
mod reusable;
mod rig;
