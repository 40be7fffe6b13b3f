//! Nothing is lost to power cuts, disk errors or damage.

mod bare;
mod checker;
mod damage;
mod promise;
mod recovery;
