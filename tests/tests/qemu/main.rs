//! Everything that is tested on the boards, a module to a topic.

mod run_refusals;
