//! The stored form of a mapper's state: small records, each led by its format version.
//!
//! A record is MessagePack with its fields by name. So a field that is added to any stored type
//! needs `#[serde(default)]`, and none may be renamed.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::matching::Surfel;
use super::submap::{Floor, Submap};
use super::tiles::{SIDE, TileId, Tiles};
use super::types::{Change, RestoreError};
use crate::geometry::{Point, Vector};

const FORMAT: u8 = 1;
/// No submap or sketch reaches further from its origin than this many tiles, or 400 m.
const FARTHEST_TILE: u32 = 256;

impl Change {
    pub(super) fn write(key: impl Into<String>, value: &impl Serialize) -> Self {
        let mut bytes = vec![FORMAT];
        rmp_serde::encode::write_named(&mut bytes, value).expect("writing to memory succeeds");
        Self { key: key.into(), value: Some(bytes) }
    }

    pub(super) fn delete(key: impl Into<String>) -> Self {
        Self { key: key.into(), value: None }
    }
}

/// Everything that was stored.
pub(super) struct Records(BTreeMap<String, Vec<u8>>);

pub(super) fn damaged(key: impl Into<String>) -> RestoreError {
    RestoreError::Damaged { key: key.into() }
}

impl Records {
    pub fn new(records: impl IntoIterator<Item = (String, Vec<u8>)>) -> Result<Self, RestoreError> {
        let records: BTreeMap<_, _> = records.into_iter().collect();
        match records.values().filter_map(|value| value.first().copied()).max() {
            Some(found) if found > FORMAT => Err(RestoreError::Newer { found, supported: FORMAT }),
            _ => Ok(Self(records)),
        }
    }

    /// `None` if there is no such record.
    pub fn read<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, RestoreError> {
        let decode = |bytes: &Vec<u8>| rmp_serde::from_slice(bytes.strip_prefix(&[FORMAT])?).ok();
        self.0.get(key).map(|bytes| decode(bytes).ok_or_else(|| damaged(key))).transpose()
    }

    /// The records named `prefix/NUMBER`, in the order of their numbers.
    pub fn read_all<T: DeserializeOwned>(
        &self,
        prefix: &str,
    ) -> Result<BTreeMap<u64, T>, RestoreError> {
        let numbered = self
            .0
            .keys()
            .filter_map(|key| Some((key, key.strip_prefix(prefix)?.strip_prefix('/')?)));
        numbered
            .map(|(key, number)| {
                number.parse().ok().zip(self.read(key)?).ok_or_else(|| damaged(key))
            })
            .collect()
    }
}

/// Tiles as runs of equal bytes: the length less one, then the byte.
#[derive(Serialize, Deserialize)]
pub(super) struct PackedTiles(Vec<(TileId, Vec<(u8, u8)>)>);

impl PackedTiles {
    pub fn new<T: Copy + Default + PartialEq>(tiles: &Tiles<T>, to_byte: impl Fn(T) -> u8) -> Self {
        let runs = |id: TileId| {
            let runs = tiles.tile(id).chunk_by(|a, b| a == b).flat_map(|run| run.chunks(256));
            runs.map(|run| ((run.len() - 1) as u8, to_byte(run[0]))).collect()
        };
        Self(tiles.ids().map(|id| (id, runs(id))).collect())
    }

    pub fn unpack<T: Copy + Default>(&self, from_byte: impl Fn(u8) -> T) -> Option<Tiles<T>> {
        let mut tiles = Tiles::default();
        for (id, runs) in &self.0 {
            let length: usize = runs.iter().map(|run| usize::from(run.0) + 1).sum();
            if length != SIDE * SIDE || id.x.unsigned_abs().max(id.y.unsigned_abs()) > FARTHEST_TILE
            {
                return None;
            }
            let bytes = runs.iter().flat_map(|&(more, byte)| (0..=more).map(move |_| byte));
            tiles
                .tile_mut(*id)
                .iter_mut()
                .zip(bytes)
                .for_each(|(cell, byte)| *cell = from_byte(byte));
        }
        Some(tiles)
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct PackedSubmap {
    walls: Vec<PackedSurfel>,
    floor: PackedTiles,
}

/// Position in millimetres, normal in thousandths, sigma in millimetres, flatness, hits and
/// `is_cell`. There are too many to name their fields; a new one goes at the end.
#[derive(Serialize, Deserialize)]
struct PackedSurfel([i32; 2], [i16; 2], u8, i8, u8, bool);

impl PackedSubmap {
    pub fn new(submap: &Submap) -> Self {
        let pack = |surfel: &Surfel| {
            let at = [surfel.at.x, surfel.at.y].map(|metres| (metres * 1e3).round() as i32);
            let normal = [surfel.normal.x, surfel.normal.y].map(|part| (part * 1e3) as i16);
            let sigma = (surfel.variance.sqrt() * 1e3).round() as u8;
            PackedSurfel(at, normal, sigma, surfel.flatness, surfel.hits, surfel.is_cell)
        };
        let floor = PackedTiles::new(&submap.floor, |floor| floor.0);
        Self { walls: submap.walls.iter().map(pack).collect(), floor }
    }

    pub fn unpack(&self) -> Option<Submap> {
        let unpack = |&PackedSurfel(at, normal, sigma, flatness, hits, is_cell)| {
            let [x, y] = at.map(|millimetres| f64::from(millimetres) / 1e3);
            let normal = Vector::from(normal.map(f64::from)).try_normalize(0.0).unwrap_or_default();
            let variance = (f64::from(sigma.max(1)) / 1e3).powi(2);
            let surfel = Surfel::new(Point::new(x, y), normal, variance, true);
            (x.hypot(y) < 400.0).then_some(Surfel { flatness, hits, is_cell, ..surfel })
        };
        let walls = self.walls.iter().map(unpack).collect::<Option<_>>()?;
        Some(Submap::new(walls, self.floor.unpack(Floor)?))
    }
}
