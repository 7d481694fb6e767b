//! Exact Euclidean distance transforms: in linear time (Felzenszwalb and Huttenlocher, 2012), and a
//! quicker one for short distances.

use super::Grid;
use crate::simd::vectorised;

/// For each cell, the metres from its centre to the centre of the nearest cell that `is_target`;
/// infinite if there is none.
pub fn distance_to<T>(grid: &Grid<T>, is_target: impl Fn(&T) -> bool) -> Grid<f32> {
    let mut field = grid.map(|value| if is_target(value) { 0.0 } else { f32::INFINITY });
    let (width, resolution) = (grid.layout().width(), grid.layout().resolution() as f32);
    if field.values().is_empty() {
        return field;
    }
    spread_along_columns(field.values_mut(), width, |own, next| {
        if next + 1.0 < own { next + 1.0 } else { own }
    });
    let mut envelope = Vec::new();
    for row in field.values_mut().chunks_exact_mut(width) {
        spread_along_row(row, resolution, &mut envelope);
    }
    field
}

/// The same, but no more than `limit` metres, nor 127 cells. Squared distances then fit 16 bits,
/// and trying every nearby column on vector registers beats the lower envelope.
pub(crate) fn distance_within(targets: &Grid<bool>, limit: f64) -> Grid<f32> {
    const LANES: usize = 32;
    let (width, resolution) = (targets.layout().width(), targets.layout().resolution() as f32);
    let most = (limit / targets.layout().resolution()).ceil().clamp(1.0, 127.0) as u8;
    let mut field = Grid::filled(*targets.layout(), 0.0);
    if field.values().is_empty() {
        return field;
    }
    vectorised(
        #[inline(always)]
        || {
            let mut rows = targets.map(|&target| if target { 0 } else { most });
            spread_along_columns(rows.values_mut(), width, |own, next| {
                own.min(next.saturating_add(1))
            });
            let margin = usize::from(most);
            let mut squares = vec![i16::from(most).pow(2); width + 2 * margin + LANES];
            for (row, metres) in
                rows.values().chunks_exact(width).zip(field.values_mut().chunks_exact_mut(width))
            {
                for (square, &rows) in squares[margin..].iter_mut().zip(row) {
                    *square = i16::from(rows).wrapping_mul(rows.into());
                }
                for (chunk, first) in metres.chunks_mut(LANES).zip((0..).step_by(LANES)) {
                    let least = least_squares::<LANES>(&squares[first..][..2 * margin + LANES]);
                    for (value, &square) in chunk.iter_mut().zip(&least) {
                        *value = f32::from(square).sqrt() * resolution;
                    }
                }
            }
        },
    );
    field
}

/// For the middle `LANES` of `squares`, the least sum of any square and its squared offset.
#[inline(always)]
fn least_squares<const LANES: usize>(squares: &[i16]) -> [i16; LANES] {
    let margin = (squares.len() - LANES) / 2;
    let mut least = *squares[margin..].first_chunk().expect("the row has margins");
    let leftwards = squares[..margin + LANES - 1].array_windows::<LANES>().rev();
    let rightwards = squares[margin + 1..].array_windows::<LANES>();
    for (columns, (left, right)) in (1..i16::MAX).zip(leftwards.zip(rightwards)) {
        let across = columns.wrapping_mul(columns);
        for lane in 0..LANES {
            least[lane] = least[lane].min(left[lane].min(right[lane]).wrapping_add(across));
        }
        if columns % 4 == 0 && !least.iter().fold(false, |any, &it| any | (it > across)) {
            break;
        }
    }
    least
}

/// Leaves in each cell the number of rows to the nearest target in its column.
#[inline(always)]
fn spread_along_columns<T: Copy>(values: &mut [T], width: usize, nearer: impl Fn(T, T) -> T) {
    let relax = |row: &mut [T], neighbour: &[T]| {
        for (value, &next) in row.iter_mut().zip(neighbour) {
            *value = nearer(*value, next);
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
    fn limited_distances_equal_the_others_up_to_the_limit() {
        let layout = Layout::new(Pose::identity(), 0.1, 75, 40);
        let grid = Grid::from_fn(layout, |cell| (cell.x * 7 + cell.y * cell.y * 13) % 499 == 0);
        let (limited, all) = (distance_within(&grid, 1.5), distance_to(&grid, |&target| target));
        assert!(all.values().iter().any(|&metres| metres > 1.6));
        for (found, exact) in limited.values().iter().zip(all.values()) {
            assert!((found - exact.min(1.5)).abs() < 1e-5);
        }
    }

    #[test]
    fn without_a_target_everything_is_infinitely_far() {
        let grid = Grid::filled(Layout::new(Pose::identity(), 0.1, 3, 3), false);
        assert!(distance_to(&grid, |&target| target).values().iter().all(|d| d.is_infinite()));
    }
}
