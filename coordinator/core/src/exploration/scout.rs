//! Appraises every frontier of one map for every explorer in it.

use std::sync::Arc;

use fleet_maps::geometry::{Map, Point, Pose};
use fleet_maps::planning::{Frontier, Reach, Terrain, Traveller};
use fleet_proto::v1::explore::Strategy;

use super::doors::Legacy;
use super::memory::{Look, Setback};
use super::prospect::{Bearings, HORIZON, Prospect, Sight};
use super::strategy::{self, Bid, Bidder};
use super::verdict::Verdict;
use crate::docks::Bay;
use crate::robot::RobotIndex;

/// The longest trip, in seconds, of a slow robot to a frontier that a lidar robot could take.
const HELPING_TRIP: f64 = 30.0;

/// The longest trip of a slow robot, in seconds for each square metre that only it can see.
const SECONDS_PER_AREA: f64 = 300.0;

/// Nor any longer than this. Far from home, such a robot is more likely to get lost than to help.
const LONGEST_TRIP: f64 = 240.0;

/// What a round needs to know of one robot.
pub(crate) struct Explorer {
    pub index: RobotIndex,
    pub position: Point<Map>,
    pub traveller: Traveller,
    pub sight: f64,
    pub is_short_sighted: bool,
    pub pace: f64,
    pub look_time: f64,
    /// Whether it can be given a frontier now. If not, it still counts for what can be reached.
    pub is_free: bool,
    pub is_retiring: bool,
    /// The frontier that it has.
    pub target: Option<Point<Map>>,
    /// The metres that it can drive and still dock: now, and after a charge.
    pub range: f64,
    pub full_range: f64,
    pub setbacks: Vec<Setback>,
}

/// What a round needs to know besides.
pub(crate) struct Brief {
    pub strategy: Strategy,
    /// Square metres.
    pub least_area: f64,
    pub looks: Vec<Look>,
    /// Closed ways that are due for another look.
    pub doors: Vec<Point<Map>>,
    pub docks: Vec<Pose<Map, Bay>>,
    pub before: Option<Legacy>,
}

pub(crate) struct Round {
    pub(super) frontiers: Vec<Appraised>,
    pub(super) assignments: Vec<(RobotIndex, Option<Assignment>)>,
    /// The explorers that could reach a frontier only after a charge.
    pub(super) spent: Vec<RobotIndex>,
    pub(super) shut_doors: Vec<Point<Map>>,
    pub(super) known_area: f64,
    pub(super) open_area: f64,
    pub(super) legacy: Legacy,
}

pub(super) struct Appraised {
    pub frontier: Frontier,
    pub verdict: Verdict,
    pub taken_by: Option<RobotIndex>,
}

#[derive(Clone, Copy)]
pub(super) struct Assignment {
    pub frontier: Point<Map>,
    pub viewpoint: Point<Map>,
    pub seconds: f64,
}

/// What a frontier is to slow robots that work beside lidar robots.
#[derive(Clone, Copy)]
enum Calling {
    /// A lidar robot can take it.
    Shared,
    /// Only a slow robot can, and it is worth a trip of this many seconds.
    Exclusive { longest: f64 },
    /// A lidar has had a close look in vain.
    Futile,
}

/// What one explorer makes of each sight.
pub(crate) struct Appraisal<'a>(&'a Explorer, Vec<Result<Prospect, Verdict>>);

pub(crate) struct Scout<'a> {
    terrain: &'a Arc<Terrain>,
    brief: &'a Brief,
    sights: Vec<Sight>,
    /// For each explorer, what it makes of each sight.
    appraisals: Vec<(&'a Explorer, Vec<Result<Prospect, Verdict>>)>,
}

impl Round {
    pub(super) fn is_open(&self) -> bool {
        self.frontiers.iter().any(|appraised| appraised.verdict.is_open())
    }
}

impl<'a> Scout<'a> {
    pub fn new(terrain: &'a Arc<Terrain>, brief: &'a Brief) -> Self {
        let frontiers =
            Frontier::all(terrain).into_iter().map(|it| Sight::of_frontier(it, terrain, brief));
        let doors =
            brief.doors.iter().map(|&door| Sight::of_door(Frontier::at(door), terrain, brief));
        Self { terrain, brief, sights: frontiers.chain(doors).collect(), appraisals: Vec::new() }
    }

    /// `from_docks` is called only if the battery is low enough for the way back to matter.
    pub fn appraise<'e, 'r>(
        &self,
        explorer: &'e Explorer,
        bearings: &Bearings<'_>,
        from_docks: impl FnOnce() -> &'r Reach,
    ) -> Appraisal<'e> {
        let mut prospects: Vec<_> = self
            .sights
            .iter()
            .map(|sight| sight.prospect(explorer, bearings, self.brief))
            .collect();
        let furthest =
            prospects.iter().flatten().map(|prospect| prospect.metres).fold(0.0, f64::max);
        if bearings.way_home.is_some_and(|metres| {
            2.0 * (furthest + metres) > explorer.range.min(explorer.full_range)
        }) {
            let from_docks = from_docks();
            for entry in &mut prospects {
                let Ok(prospect) = entry else { continue };
                let back = from_docks.length_to(&prospect.viewpoint).unwrap_or(prospect.metres);
                prospect.is_affordable = prospect.metres + back <= explorer.range;
                if !prospect.is_affordable && 2.0 * back > explorer.full_range {
                    *entry = Err(Verdict::OutOfRange);
                }
            }
        }
        Appraisal(explorer, prospects)
    }

    pub fn conclude(mut self, appraisals: Vec<Appraisal<'a>>) -> Round {
        self.appraisals = appraisals.into_iter().map(|it| (it.0, it.1)).collect();
        self.spare_the_slow();
        let mut frontiers: Vec<_> =
            (0..self.sights.len()).map(|index| self.appraised(index)).collect();
        let free: Vec<_> =
            self.appraisals.iter().filter(|(explorer, _)| explorer.is_free).collect();
        let mut assignments = Vec::new();
        for ((explorer, prospects), choice) in free.iter().zip(self.share_out(&free)) {
            let chosen = choice.and_then(|index| Some((index, prospects[index].ok()?)));
            let assignment = chosen.map(|(index, Prospect { viewpoint, seconds, .. })| {
                frontiers[index].taken_by = Some(explorer.index);
                Assignment {
                    frontier: frontiers[index].frontier.centre,
                    viewpoint: viewpoint.position,
                    seconds,
                }
            });
            assignments.push((explorer.index, assignment));
        }
        let is_spent = |prospects: &[Result<Prospect, Verdict>]| {
            prospects.iter().any(Result::is_ok)
                && !prospects.iter().flatten().any(|p| p.is_affordable)
        };
        let open =
            self.sights.iter().zip(&frontiers).filter(|(_, appraised)| appraised.verdict.is_open());
        let (grid, legacy) = (self.terrain.grid(), self.legacy());
        let lidar = self.appraisals.iter().find(|(explorer, _)| !explorer.is_short_sighted);
        let shut_doors = self.brief.before.as_ref().zip(lidar).map(|(before, (lidar, _))| {
            legacy.ways_shut_since(before, lidar.traveller, lidar.position)
        });
        Round {
            spent: free
                .iter()
                .filter(|(_, prospects)| is_spent(prospects))
                .map(|(e, _)| e.index)
                .collect(),
            shut_doors: shut_doors.unwrap_or_default(),
            known_area: grid.free_area(),
            open_area: open.map(|(sight, _)| sight.area_within(3.0)).sum(),
            legacy,
            frontiers,
            assignments,
        }
    }

    /// Beside lidar robots, a slow one helps with what is near, and otherwise goes only where they cannot.
    fn spare_the_slow(&mut self) {
        let lidars = || self.appraisals.iter().filter(|(explorer, _)| !explorer.is_short_sighted);
        if lidars().next().is_none() {
            return;
        }
        let calling = |(index, sight): (usize, &Sight)| {
            let is_shared =
                lidars().any(|(_, prospects)| prospects[index].is_ok_and(|it| it.is_close));
            let trips = self.appraisals.iter().filter(|(explorer, _)| explorer.is_short_sighted);
            let trips = trips.filter_map(|(_, prospects)| Some(prospects[index].ok()?.seconds));
            let longest = (SECONDS_PER_AREA * sight.area_within(HORIZON)).min(LONGEST_TRIP);
            // One that is much further off would come when the nearest has long been there.
            let longest = trips.map(|trip| trip + HELPING_TRIP).fold(longest, f64::min);
            match (is_shared, sight.has_baffled_a_lidar()) {
                (true, _) => Calling::Shared,
                (false, false) => Calling::Exclusive { longest },
                (false, true) => Calling::Futile,
            }
        };
        let callings: Vec<_> = self.sights.iter().enumerate().map(calling).collect();
        for (explorer, prospects) in self.appraisals.iter_mut().filter(|(e, _)| e.is_short_sighted)
        {
            let has_its_own = prospects.iter().zip(&callings).any(|pair| match pair {
                (Ok(prospect), Calling::Exclusive { longest }) => prospect.seconds <= *longest,
                _ => false,
            });
            for (entry, &calling) in prospects.iter_mut().zip(&callings) {
                let longest = match calling {
                    Calling::Shared if !explorer.is_retiring && !has_its_own => HELPING_TRIP,
                    Calling::Exclusive { longest } => longest,
                    Calling::Shared | Calling::Futile => 0.0,
                };
                if entry.is_ok_and(|prospect| prospect.seconds > longest) {
                    *entry = Err(Verdict::NotWorthTheTrip);
                }
            }
        }
    }

    fn appraised(&self, index: usize) -> Appraised {
        let verdicts = self
            .appraisals
            .iter()
            .map(|(_, prospects)| prospects[index].err().unwrap_or(Verdict::Open));
        Appraised {
            frontier: self.sights[index].frontier,
            verdict: verdicts.min().unwrap_or(Verdict::TooNarrow),
            taken_by: None,
        }
    }

    fn share_out(
        &self,
        free: &[&(&Explorer, Vec<Result<Prospect, Verdict>>)],
    ) -> Vec<Option<usize>> {
        let bid = |prospect: &Result<Prospect, Verdict>| {
            prospect.ok().filter(|p| p.is_affordable).map(|p| Bid {
                metres: p.metres,
                seconds: p.seconds,
                area: p.area,
            })
        };
        let bidders: Vec<_> = free
            .iter()
            .map(|(explorer, prospects)| Bidder {
                sight: explorer.sight.min(HORIZON),
                target: explorer.target,
                bids: prospects.iter().map(bid).collect(),
            })
            .collect();
        let busy = self.appraisals.iter().filter(|(explorer, _)| !explorer.is_free);
        let taken: Vec<_> = busy
            .filter_map(|(explorer, _)| Some((explorer.target?, explorer.sight.min(HORIZON))))
            .collect();
        let centres: Vec<_> = self.sights.iter().map(|sight| sight.frontier.centre).collect();
        strategy::share_out(self.brief.strategy, &bidders, &centres, &taken, |a, b| {
            self.terrain.in_sight(a, b)
        })
    }

    fn legacy(&self) -> Legacy {
        let lidars = self.appraisals.iter().filter(|(explorer, _)| !explorer.is_short_sighted);
        let large = |(_, sight): &(usize, &Sight)| !sight.is_door() && sight.area_within(3.0) > 1.0;
        let frontiers = self.sights.iter().enumerate().filter(large).map(|(index, sight)| {
            let mut prospects = lidars.clone().filter_map(|(_, prospects)| prospects[index].ok());
            let close = prospects.find(|prospect| prospect.is_close);
            (sight.frontier.centre, close.map(|prospect| prospect.viewpoint.position))
        });
        Legacy { terrain: self.terrain.clone(), frontiers: frontiers.collect() }
    }
}
