//! `fleet map merge`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::thread;

use anyhow::{Context, bail};
use fleet_maps::files::{MapFile, Picture, read_map, write_map};
use fleet_maps::geometry::{Map, Point, Pose};
use fleet_maps::merge::{Alignment, Merged, Merger, Refusal};
use serde_json::{Value, json};

use crate::failure::Failure;
use crate::output::{Colour, Format, Table, printable};

/// Merge ROS maps of one place into the first one's frame
///
/// No starting guess is needed. A map is left out, with the reason and exit status 3, unless its
/// walls fit in one place and clearly no other.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  fleet map merge east.yaml west.yaml --out both
  fleet map merge floor.yaml room.yaml --hint 12,-3,1.57 --out both
  fleet map merge a.yaml b.yaml c.yaml --hint c.yaml=12,-3,1.57 --out all --json")]
pub struct Args {
    /// The maps' YAML files. The first gives the frame and the resolution
    #[arg(required = true, num_args = 2.., value_name = "MAP")]
    maps: Vec<PathBuf>,
    /// The folder for map.yaml, map.pgm and the overlay map.png
    #[arg(long, short, value_name = "DIR")]
    out: PathBuf,
    /// Roughly where a map's frame lies in the first one's, in metres and radians, to within 2 m
    /// and 30°. MAP is the second map unless stated
    #[arg(long, value_name = "[MAP=]X,Y,THETA", allow_hyphen_values = true, value_parser = Hint::parse)]
    hint: Vec<Hint>,
    #[command(flatten)]
    format: Format,
}

#[derive(Clone)]
struct Hint {
    map: Option<PathBuf>,
    pose: Pose<Map, Map>,
}

impl Hint {
    fn parse(text: &str) -> Result<Self, String> {
        let (map, pose) =
            text.rsplit_once('=').map_or((None, text), |(map, pose)| (Some(map.into()), pose));
        let number = |word: &str| word.trim().parse::<f64>().ok().filter(|value| value.is_finite());
        match pose.split(',').map(number).collect::<Vec<_>>()[..] {
            [Some(_), Some(_), Some(theta)] if theta.abs() > 6.3 => {
                Err(format!("THETA is in radians: {theta}° is {:.2}", theta.to_radians()))
            }
            [Some(x), Some(y), Some(theta)] => Ok(Self { map, pose: Pose::new(x, y, theta) }),
            _ => Err("give three numbers, as in 12,-3,1.57".into()),
        }
    }
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let hints = hint_for_each_map(&args)?;
    let maps = read_all(&args.maps)?;
    let add = |merger, (map, hint): (_, &Option<_>)| Merger::with(merger, map, *hint);
    let others = maps.iter().map(|map| &map.grid).zip(&hints).skip(1);
    let merged = others.fold(Merger::new(&maps[0].grid), add).merge();
    write(&args, &maps, &merged)?;

    let rows = args.maps.iter().zip(&merged.placements);
    let json = json!({ "maps": rows.map(|(file, placement)| row_json(file, placement)).collect::<Vec<_>>() });
    args.format.print(&json, summary(&args, &merged))?;
    match merged.placements.iter().filter(|placement| placement.is_err()).count() {
        0 => Ok(ExitCode::SUCCESS),
        refused => {
            let has_hint = |(placement, hint): (&Result<_, _>, &Option<_>)| {
                placement.is_ok() || hint.is_some()
            };
            let help = match merged.placements.iter().zip(&hints).all(has_hint) {
                true => "check that the hint is the pose of that map's frame in the first one's",
                false => "if you know roughly where it lies, give --hint [MAP=]X,Y,THETA",
            };
            let verb = if refused == 1 { "was" } else { "were" };
            bail!(Failure::Refused(format!(
                "{refused} of {} maps {verb} not merged\nhelp: {help}",
                maps.len()
            )))
        }
    }
}

fn hint_for_each_map(args: &Args) -> anyhow::Result<Vec<Option<Pose<Map, Map>>>> {
    let mut hints = vec![None; args.maps.len()];
    for Hint { map, pose } in &args.hint {
        let index = match map {
            None => 1,
            Some(named) => (1..args.maps.len())
                .find(|&index| is_same_file(&args.maps[index], named))
                .with_context(|| {
                    format!(
                        "--hint names {}, which is not among the maps after the first",
                        named.display()
                    )
                })?,
        };
        if hints[index].replace(*pose).is_some() {
            let map = args.maps[index].display();
            bail!(
                "there are two hints for {map}\nhelp: name each hint's map, as in --hint c.yaml=12,-3,1.57"
            );
        }
    }
    Ok(hints)
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    a == b || a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}

/// Decoding the images takes as long as aligning them, so two are read at a time.
fn read_all(paths: &[PathBuf]) -> anyhow::Result<Vec<MapFile>> {
    let read = |paths: &[PathBuf]| paths.iter().map(read_map).collect::<Result<Vec<_>, _>>();
    let (front, back) = paths.split_at(paths.len() / 2);
    let (front, back) = side_by_side(|| read(front), || read(back));
    let maps: Vec<_> = front?.into_iter().chain(back?).collect();
    paths.iter().zip(&maps).for_each(|(path, map)| super::print_warnings(path, map));
    Ok(maps)
}

fn side_by_side<A, B: Send>(here: impl FnOnce() -> A, there: impl FnOnce() -> B + Send) -> (A, B) {
    thread::scope(|scope| {
        let there = scope.spawn(there);
        (here(), there.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

fn write(args: &Args, maps: &[MapFile], merged: &Merged) -> anyhow::Result<()> {
    let [yaml, pgm, png] = ["map.yaml", "map.pgm", "map.png"].map(|name| args.out.join(name));
    for (path, map) in args.maps.iter().zip(maps) {
        let is_replaced = is_same_file(path, &yaml) || is_same_file(&map.image, &pgm);
        if is_replaced && map.grid != merged.grid || is_same_file(&map.image, &png) {
            bail!(
                "writing to {} would replace {}\nhelp: give --out another folder",
                args.out.display(),
                path.display()
            );
        }
    }
    let (map, picture) = side_by_side(
        || write_map(&merged.grid, &yaml),
        || overlay(&args.maps, maps, merged).write(&png),
    );
    Ok(map.and(picture)?)
}

/// Each merged map's walls in a colour of its own.
fn overlay<'a>(paths: &[PathBuf], maps: &[MapFile], merged: &'a Merged) -> Picture<'a> {
    let count = merged.placements.iter().flatten().count();
    let mut picture =
        Picture::new(&merged.grid).title(format!("{count} of {} maps merged", maps.len()));
    for ((path, map), placement) in paths.iter().zip(maps).zip(&merged.placements) {
        if let Ok(alignment) = placement {
            picture =
                picture.walls(&label(path, paths), wall_points(map).map(|at| alignment.pose * at));
        }
    }
    picture
}

fn wall_points(map: &MapFile) -> impl Iterator<Item = Point<Map>> {
    map.grid.walls().map(|wall| map.grid.layout().centre(wall))
}

/// As much of the end of a path as tells it from the others; half of all maps are `map.yaml`.
fn label(path: &Path, all: &[PathBuf]) -> String {
    let mut tails = path.ancestors().skip(1).filter_map(|head| path.strip_prefix(head).ok());
    let is_distinct =
        |tail: &&Path| all.iter().all(|other| other == path || !other.ends_with(tail));
    tails.find(is_distinct).unwrap_or(path).display().to_string()
}

fn row_json(file: &Path, placement: &Result<Alignment, Refusal>) -> Value {
    let pose = placement.ok().map(|alignment| alignment.pose);
    json!({
        "file": file.to_string_lossy(),
        "merged": placement.is_ok(),
        "x": pose.map(Pose::x),
        "y": pose.map(Pose::y),
        "theta": pose.map(Pose::heading),
        "score": placement.map_or_else(|refusal| refusal.score(), |alignment| alignment.score),
        "bend": placement.ok().map(|alignment| alignment.bend),
        "reason": placement.err().map(|refusal| refusal.to_string()),
    })
}

fn summary(args: &Args, merged: &Merged) -> String {
    let mut table = Table::new(["MAP", "X", "Y", "THETA", "SCORE", "RESULT"]);
    for (index, (path, placement)) in args.maps.iter().zip(&merged.placements).enumerate() {
        let name = label(path, &args.maps);
        match placement {
            Ok(Alignment { pose, score, bend, .. }) => {
                let [x, y, theta] = <[f64; 3]>::from(*pose).map(|value| format!("{value:.3}"));
                let (score, result) = match index {
                    0 => (String::new(), "gives the frame".into()),
                    _ if *bend < 0.05 => (format!("{score:.2}"), "merged".into()),
                    _ => {
                        (format!("{score:.2}"), format!("merged; the maps are bent by {bend:.2} m"))
                    }
                };
                table.row([name, x, y, theta, score, result]);
            }
            Err(refusal) => {
                let ([x, y, theta], score) =
                    (<[String; 3]>::default(), format!("{:.2}", refusal.score()));
                table.coloured_row(
                    [name, x, y, theta, score, refusal.to_string()],
                    Some(Colour::Yellow),
                );
            }
        }
    }
    let path = |name| printable(&args.out.join(name).to_string_lossy());
    format!(
        "{table}\n\nThe map is {}, and {} shows the overlay.",
        path("map.yaml"),
        path("map.png")
    )
}
