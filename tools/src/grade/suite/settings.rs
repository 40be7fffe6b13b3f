//! The keys that a case takes over from the top of the file, and a step from its case.

use std::time::Duration;

use anyhow::{Error, Result, ensure};
use serde::Deserialize;

use super::document::Table;
use super::paths::Paths;
use super::{Flag, HostPath, flags};
use crate::board::Board;
use crate::machine::{self, CORES, Drive, MEMORY_MIB};
use crate::volume_options::{VolumeOptions, code_page};

/// The keys that the top of the file sets for all cases, and a case for itself.
pub struct CaseSettings {
    pub points: f64,
    pub boards: Vec<Board>,
    pub disk: Option<HostPath>,
    pub volume: VolumeOptions,
    pub step: StepSettings,
}

/// The keys that a step can set for itself as well.
#[derive(Clone, Default)]
pub struct StepSettings {
    pub time_limit: Option<Duration>,
    pub drive: Option<Drive>,
    pub cores: Option<u32>,
    pub memory_mib: Option<u32>,
    pub writeback: Option<bool>,
    pub consistent: Option<bool>,
    pub compare: Option<Comparison>,
    pub cflags: Option<Vec<Flag>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Comparison {
    Exact,
    Text,
}

impl Default for CaseSettings {
    fn default() -> Self {
        Self {
            points: 1.0,
            boards: vec![Board::default()],
            disk: None,
            volume: Default::default(),
            step: Default::default(),
        }
    }
}

impl CaseSettings {
    pub fn overridden_by(&self, table: &mut Table, paths: &Paths) -> Result<Self> {
        let points = table.parse("points", |points: f64| {
            ensure!(points.is_finite() && points >= 0.0, "points are a number, 0 or more");
            Ok(points)
        })?;
        let mut boards = table.list("boards", Ok)?.unwrap_or_else(|| self.boards.clone());
        ensure!(!boards.is_empty(), table.mistake("'boards' is empty"));
        boards.sort();
        boards.dedup();
        let disk = table.parse("disk", |path: String| paths.disk(&path, &boards))?;
        let step = self.step.overridden_by(table, paths, &boards)?;
        let partition = table.get("partition")?;
        let codepage = table.parse("codepage", code_page)?;
        Ok(Self {
            points: points.unwrap_or(self.points),
            boards,
            disk: disk.or_else(|| self.disk.clone()),
            volume: VolumeOptions { partition, codepage }.or(self.volume),
            step,
        })
    }
}

impl StepSettings {
    pub fn overridden_by(
        &self,
        table: &mut Table,
        paths: &Paths,
        boards: &[Board],
    ) -> Result<Self> {
        let time_limit = |seconds| machine::time_limit(seconds).map_err(Error::msg);
        let memory = |mib: i64| {
            let (least, most) = MEMORY_MIB.into_inner();
            ensure!(MEMORY_MIB.contains(&mib), "memory is from {least} to {most} MiB");
            Ok(mib.try_into()?)
        };
        let cores = |count: i64| {
            ensure!(CORES.contains(&count), "cores are from 1 to {}", CORES.end());
            Ok(count.try_into()?)
        };
        Ok(Self {
            drive: table.get("drive")?.or(self.drive),
            cores: table.parse("cores", cores)?.or(self.cores),
            time_limit: table.parse("timeout", time_limit)?.or(self.time_limit),
            memory_mib: table.parse("memory", memory)?.or(self.memory_mib),
            writeback: table.get("writeback")?.or(self.writeback),
            consistent: table.get("consistent")?.or(self.consistent),
            compare: table.get("compare")?.or(self.compare),
            cflags: match table.take("cflags") {
                Some(list) => Some(flags::read(list, paths, boards)?),
                None => self.cflags.clone(),
            },
        })
    }
}
