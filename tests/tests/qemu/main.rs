//! Everything that is tested on the boards, a module to a topic.

mod c_layout;
mod c_programs;
mod drivers;
mod libuser;
mod mos_tree;
mod run_refusals;
mod rust_example;
