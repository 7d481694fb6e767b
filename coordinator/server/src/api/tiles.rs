//! Cutting a map into tiles, and finding those that differ from an earlier revision.

use std::ops::Range;

use fleet_maps::grid::{Occupancy, OccupancyGrid};
use fleet_proto::v1;

const TILE_SIZE: i32 = 64;
/// Half a mebibyte: an eighth of what a client takes by default.
const TILES_A_MESSAGE: usize = 128;

/// The messages that take a client from `before`, or from nothing, to `grid`.
pub fn updates<'a>(
    map: &'a v1::MapInfo,
    grid: &'a OccupancyGrid,
    before: Option<&'a OccupancyGrid>,
) -> impl Iterator<Item = v1::MapUpdate> + 'a {
    let [mut columns, mut rows] = span(grid);
    if let Some([old_columns, old_rows]) = before.map(span) {
        columns = columns.start.min(old_columns.start)..columns.end.max(old_columns.end);
        rows = rows.start.min(old_rows.start)..rows.end.max(old_rows.end);
    }
    let places = rows.flat_map(move |y| columns.clone().map(move |x| (x, y)));
    let mut changed = places.filter_map(move |(x, y)| {
        let cells = cut(Some(grid), x, y);
        (cells != cut(before, x, y)).then_some(v1::Tile { x, y, cells })
    });
    let mut complete = false;
    std::iter::from_fn(move || {
        if complete {
            return None;
        }
        let tiles: Vec<_> = changed.by_ref().take(TILES_A_MESSAGE).collect();
        complete = tiles.len() < TILES_A_MESSAGE;
        Some(v1::MapUpdate { tiles, complete, ..update(map) })
    })
}

pub fn removal(map: &v1::MapInfo) -> v1::MapUpdate {
    v1::MapUpdate { complete: true, removed: true, ..update(map) }
}

fn update(map: &v1::MapInfo) -> v1::MapUpdate {
    v1::MapUpdate { map: Some(map.clone()), tile_size: TILE_SIZE as u32, ..Default::default() }
}

/// The grid's columns and rows, counted in cells from the origin of the map's frame.
fn extent(grid: &OccupancyGrid) -> [Range<i32>; 2] {
    let layout = grid.layout();
    let cells = |metres: f64, count: usize| {
        let first = (metres / layout.resolution()).round() as i32;
        first..first + count as i32
    };
    [cells(layout.origin().x(), layout.width()), cells(layout.origin().y(), layout.height())]
}

/// The columns and rows of tiles that the grid touches.
fn span(grid: &OccupancyGrid) -> [Range<i32>; 2] {
    extent(grid)
        .map(|cells| cells.start.div_euclid(TILE_SIZE)..(cells.end - 1).div_euclid(TILE_SIZE) + 1)
}

fn cut(grid: Option<&OccupancyGrid>, x: i32, y: i32) -> Vec<u8> {
    let mut cells = vec![Occupancy::UNKNOWN.to_byte(); (TILE_SIZE * TILE_SIZE) as usize];
    let Some(grid) = grid else { return cells };
    let ([columns, rows], left, bottom) = (extent(grid), x * TILE_SIZE, y * TILE_SIZE);
    let shared = columns.start.max(left)..columns.end.min(left + TILE_SIZE);
    if shared.is_empty() {
        return cells;
    }
    for row in rows.start.max(bottom)..rows.end.min(bottom + TILE_SIZE) {
        let from =
            (row - rows.start) as usize * columns.len() + (shared.start - columns.start) as usize;
        let to = ((row - bottom) * TILE_SIZE + shared.start - left) as usize;
        for (byte, value) in cells[to..].iter_mut().zip(&grid.values()[from..][..shared.len()]) {
            *byte = value.to_byte();
        }
    }
    cells
}

#[cfg(test)]
mod tests {
    use fleet_maps::geometry::{Point, Pose};
    use fleet_maps::grid::Layout;
    use prost::Message;

    use super::*;

    /// An unknown square of 5 cm cells, with walls at the given points.
    fn square(corner: f64, side: usize, walls: &[(f64, f64)]) -> OccupancyGrid {
        let layout = Layout::new(Pose::new(corner, corner, 0.0), 0.05, side, side);
        let mut grid = OccupancyGrid::filled(layout, Occupancy::UNKNOWN);
        for &(x, y) in walls {
            grid[layout.cell(Point::new(x, y))] = Occupancy::OCCUPIED;
        }
        grid
    }

    fn tiles(grid: &OccupancyGrid, before: Option<&OccupancyGrid>) -> Vec<v1::Tile> {
        updates(&v1::MapInfo::default(), grid, before).flat_map(|update| update.tiles).collect()
    }

    #[test]
    fn a_cell_left_of_the_origin_is_in_the_last_column_of_tile_minus_one() {
        let [tile] = &tiles(&square(-5.0, 200, &[(-0.01, 0.12)]), None)[..] else { panic!() };
        assert_eq!((tile.x, tile.y), (-1, 0));
        assert_eq!(tile.cells.iter().position(|&cell| cell == 100), Some(2 * 64 + 63));
    }

    #[test]
    fn only_changed_tiles_travel_when_a_map_grows() {
        let before = square(-5.0, 200, &[(1.01, 1.01)]);
        let grown = square(-10.35, 400, &[(1.01, 1.01), (-7.0, 4.0)]);
        let places: Vec<_> = tiles(&grown, Some(&before)).iter().map(|t| (t.x, t.y)).collect();
        assert_eq!(places, [(-3, 1)]);
    }

    #[test]
    fn a_tile_that_the_map_has_left_is_cleared() {
        let before = square(-10.0, 400, &[(-7.0, 4.0)]);
        let [tile] = &tiles(&square(0.0, 10, &[]), Some(&before))[..] else { panic!() };
        assert!(tile.cells.iter().all(|&cell| cell == 255));
    }

    #[test]
    fn a_map_of_4000_by_4000_comes_in_messages_that_any_client_takes() {
        let grid = square(0.0, 4_000, &[]).map(|_| Occupancy::FREE);
        let map = v1::MapInfo::default();
        let updates: Vec<_> = updates(&map, &grid, None).collect();
        assert!(updates.iter().all(|update| update.encoded_len() < 1 << 20));
        assert_eq!(updates.iter().position(|update| update.complete), Some(updates.len() - 1));
        let cells = updates.iter().flat_map(|update| &update.tiles).flat_map(|tile| &tile.cells);
        assert_eq!(cells.filter(|&&cell| cell == 0).count(), 16_000_000);
    }
}
