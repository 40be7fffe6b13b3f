//! The server's logic on the host, over a fake kernel and the test disk.

mod clients;
mod concurrency;
mod costs;
mod files;
mod model;
mod mos;
mod paths;
mod promise;
mod rig;
