//! Keeps each map that robots drive in prepared for planning, with the keep-out zones and the low
//! obstacles drawn in.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use fleet_maps::geometry::{Body, Map, Point, Timestamp};
use fleet_maps::grid::OccupancyGrid;
use fleet_maps::planning::Terrain;
use fleet_maps::slam::{Anchor, MapId, Mapper};
use serde::{Deserialize, Serialize};

use crate::action::Work;
use crate::robot::{Errand, Robot};
use crate::site::Site;

/// A map is prepared anew at most once a second, and a large one at most this many cells a second.
const CELLS_PER_SECOND: f64 = 200_000.0;

/// The longest that even a large map's changes wait, in seconds.
const SLOWEST_REFRESH: f64 = 4.0;
/// Of more maps than this, only those are prepared in which a robot has work or a dock.
const MOST_KEPT_READY: usize = 16;

#[derive(Default)]
pub(crate) struct Charts {
    charts: BTreeMap<MapId, Chart>,
    zones: BTreeMap<u64, Zone>,
    pub last_zone: u64,
    /// Points that cover the low obstacles.
    clutter: Vec<Anchor>,
    /// Counts changes to the zones and the low obstacles.
    zone_edits: u64,
    editions: u64,
}

#[derive(Default)]
struct Chart {
    latest: Option<Edition>,
    /// The map's revision and the zone edits that the newest edition was begun from, and when.
    begun: Option<((u64, u64), Timestamp)>,
    in_progress: bool,
}

/// One state of a prepared map.
#[derive(Clone)]
pub(crate) struct Edition {
    /// Differs from that of every other edition of every map.
    pub number: u64,
    pub terrain: Arc<Terrain>,
}

/// An area that no route enters.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Zone {
    pub name: String,
    pub anchor: Anchor,
    /// As seen from the anchor.
    pub corners: Vec<Point<Body>>,
}

impl Zone {
    pub fn polygon(&self, mapper: &Mapper) -> Option<(MapId, Vec<Point<Map>>)> {
        let (map, pose) = mapper.resolve(self.anchor)?;
        Some((map, self.corners.iter().map(|&corner| pose * corner).collect()))
    }
}

impl Charts {
    pub fn get(&self, map: MapId) -> Option<&Edition> {
        self.charts.get(&map)?.latest.as_ref()
    }

    pub fn zones(&self) -> &BTreeMap<u64, Zone> {
        &self.zones
    }

    pub fn zones_mut(&mut self) -> &mut BTreeMap<u64, Zone> {
        self.zone_edits += 1;
        &mut self.zones
    }

    pub fn add_zone(&mut self, zone: Zone) -> u64 {
        self.last_zone += 1;
        let id = self.last_zone;
        self.zones_mut().insert(id, zone);
        id
    }

    pub fn keep_out(&self, mapper: &Mapper, map: MapId) -> Vec<Vec<Point<Map>>> {
        let polygons = self.zones.values().filter_map(|zone| zone.polygon(mapper));
        polygons.filter(|(found, _)| *found == map).map(|(_, polygon)| polygon).collect()
    }

    pub fn set_clutter(&mut self, clutter: Vec<Anchor>) {
        (self.clutter, self.zone_edits) = (clutter, self.zone_edits + 1);
    }

    pub fn clutter(&self, mapper: &Mapper, map: MapId) -> impl Iterator<Item = Point<Map>> {
        let places = self.clutter.iter().filter_map(|&place| mapper.resolve(place));
        places.filter(move |&(found, _)| found == map).map(|(_, pose)| pose.position())
    }

    /// Drops what was prepared of `map`, whose frame or content has changed wholesale.
    pub fn forget(&mut self, map: MapId) {
        self.charts.remove(&map);
    }

    pub fn accept(&mut self, charted: Charted) {
        if let Some(chart) = self.charts.get_mut(&charted.map).filter(|chart| chart.in_progress) {
            self.editions += 1;
            chart.latest = Some(Edition { number: self.editions, terrain: charted.terrain });
            chart.in_progress = false;
        }
    }
}

/// Starts preparing those of `maps` that have changed, and forgets the others.
pub(crate) fn refresh(site: &mut Site, maps: &BTreeSet<MapId>, robots: &[Robot]) {
    let mut maps = maps.clone();
    if maps.len() > MOST_KEPT_READY {
        let working = robots
            .iter()
            .filter(|robot| robot.errand != Errand::Idle)
            .filter_map(|robot| robot.vehicle.map());
        let with_docks =
            site.docks.all().filter_map(|dock| Some(site.mapper.resolve(dock.anchor)?.0));
        maps = working.chain(with_docks).filter(|map| maps.contains(map)).collect();
    }
    site.charts.charts.retain(|map, _| maps.contains(map));
    for map in maps {
        let Some(grid) = site.mapper.grid(map) else { continue };
        let source = (site.mapper.revision(map), site.charts.zone_edits);
        let pause =
            (grid.layout().cell_count() as f64 / CELLS_PER_SECOND).clamp(1.0, SLOWEST_REFRESH);
        let chart = site.charts.charts.entry(map).or_default();
        let due = chart.begun.is_none_or(|(old, at)| {
            old.1 != source.1 || old.0 != source.0 && site.now.secs_since(at) >= pause
        });
        if due && !chart.in_progress {
            (chart.begun, chart.in_progress) = (Some((source, site.now)), true);
            let mut keep_out = site.charts.keep_out(&site.mapper, map);
            let speck = |at: Point<Map>| vec![at, at + [0.01, 0.0].into(), at + [0.0, 0.01].into()];
            keep_out.extend(site.charts.clutter(&site.mapper, map).map(speck));
            site.spawn(Work::Chart(ChartWork { map, grid, keep_out }));
        }
    }
}

pub(crate) struct ChartWork {
    map: MapId,
    grid: Arc<OccupancyGrid>,
    keep_out: Vec<Vec<Point<Map>>>,
}

pub(crate) struct Charted {
    map: MapId,
    terrain: Arc<Terrain>,
}

impl ChartWork {
    pub fn run(self) -> Charted {
        Charted { map: self.map, terrain: Arc::new(Terrain::new(self.grid, &self.keep_out)) }
    }
}
