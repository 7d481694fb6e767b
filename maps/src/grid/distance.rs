//! The exact Euclidean distance transform, in linear time (Felzenszwalb and Huttenlocher, 2012).

use super::Grid;

/// For each cell, the metres from its centre to the centre of the nearest cell that `is_target`;
/// infinite if there is none.
pub fn distance_to<T>(grid: &Grid<T>, is_target: impl Fn(&T) -> bool) -> Grid<f32> {
    let mut field = grid.map(|value| if is_target(value) { 0.0 } else { f32::INFINITY });
    let (width, resolution) = (grid.layout().width(), grid.layout().resolution() as f32);
    if field.values().is_empty() {
        return field;
    }
    spread_along_columns(field.values_mut(), width);
    let mut envelope = Vec::new();
    for row in field.values_mut().chunks_exact_mut(width) {
        spread_along_row(row, resolution, &mut envelope);
    }
    field
}

/// Leaves in each cell the number of rows to the nearest target in its column.
fn spread_along_columns(values: &mut [f32], width: usize) {
    let relax = |row: &mut [f32], neighbour: &[f32]| {
        for (value, next) in row.iter_mut().zip(neighbour) {
            *value = if next + 1.0 < *value { next + 1.0 } else { *value };
        }
    };
    for start in (width..values.len()).step_by(width) {
        let (below, row) = values[start - width..start + width].split_at_mut(width);
        relax(row, below);
    }
    for start in (width..values.len()).step_by(width).rev() {
        let (row, above) = values[start - width..start + width].split_at_mut(width);
        relax(row, above);
    }
}

/// The squared distance to one column's nearest target, as a function of the position in a row.
struct Parabola {
    column: f64,
    height: f64,
    /// The position from which this is the lowest parabola.
    from: f64,
}

fn spread_along_row(row: &mut [f32], resolution: f32, envelope: &mut Vec<Parabola>) {
    envelope.clear();
    for (column, rows) in row.iter().enumerate().filter(|(_, rows)| rows.is_finite()) {
        let (column, height) = (column as f64, f64::from(*rows).powi(2));
        let mut from = f64::NEG_INFINITY;
        while let Some(last) = envelope.last() {
            from = (height + column * column - last.height - last.column * last.column)
                / (2.0 * (column - last.column));
            if from > last.from {
                break;
            }
            envelope.pop();
        }
        envelope.push(Parabola { column, height, from });
    }
    if envelope.is_empty() {
        return;
    }
    let mut lowest = 0;
    for (column, value) in row.iter_mut().enumerate() {
        let column = column as f64;
        while envelope.get(lowest + 1).is_some_and(|next| next.from <= column) {
            lowest += 1;
        }
        let parabola = &envelope[lowest];
        *value =
            (((column - parabola.column).powi(2) + parabola.height) as f32).sqrt() * resolution;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Pose;
    use crate::grid::Layout;

    #[test]
    fn distances_equal_those_of_a_search_through_every_target() {
        let layout = Layout::new(Pose::identity(), 0.1, 31, 17);
        let grid = Grid::from_fn(layout, |cell| (cell.x * 7 + cell.y * cell.y * 13) % 59 == 0);
        let targets: Vec<_> = layout.cells().filter(|&cell| grid[cell]).collect();
        for (cell, &found) in distance_to(&grid, |&target| target).iter() {
            let distances = targets.iter().map(|&t| layout.centre(t).distance(layout.centre(cell)));
            assert!((f64::from(found) - distances.fold(f64::INFINITY, f64::min)).abs() < 1e-5);
        }
    }

    #[test]
    fn without_a_target_everything_is_infinitely_far() {
        let grid = Grid::filled(Layout::new(Pose::identity(), 0.1, 3, 3), false);
        assert!(distance_to(&grid, |&target| target).values().iter().all(|d| d.is_infinite()));
    }
}
