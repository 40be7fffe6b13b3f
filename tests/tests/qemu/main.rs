//! Everything that is tested on the boards, a module to a topic.

mod c_layout;
mod c_programs;
mod disk_faults;
mod dist;
mod drivers;
mod grade;
mod grade_class;
mod grade_mistakes;
mod image_locks;
mod kernel;
mod libc;
mod libuser;
mod mos_tree;
mod outside_programs;
mod power_cut;
mod released;
mod run_crashes;
mod run_endings;
mod run_host_programs;
mod run_refusals;
mod run_streams;
mod rust_example;
mod sd_card;
