//! Sparse normal equations in 3 × 3 blocks, solved by Cholesky's method.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::linalg::amd;
use faer::sparse::linalg::cholesky::simplicial::{self, SymbolicSimplicialCholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par};
use nalgebra::{Matrix3, Vector3};

/// Keeps the matrix definite where the constraints leave a direction free.
const DAMPING: f64 = 1e-9;

/// One term's dependence on one unknown.
pub(super) type Slope = (usize, Matrix3<f64>);

/// A least-squares problem whose pattern stays the same from step to step.
pub(super) struct System {
    /// For each unknown, its place in the order of elimination; `None` if it is fixed.
    places: Vec<Option<usize>>,
    /// The upper triangle.
    pattern: SymbolicSparseColMat<usize>,
    symbolic: SymbolicSimplicialCholesky<usize>,
    values: Vec<f64>,
    right: Vec<f64>,
    factor: Vec<f64>,
}

impl System {
    /// A system in which each term joins one of `pairs`. `None` if memory runs out.
    pub fn new(fixed: &[bool], pairs: &[(usize, usize)]) -> Option<Self> {
        let places = elimination_order(fixed, pairs)?;
        let blocks = upper_triangle(&places, pairs);
        let size = 3 * blocks.len();
        let pattern = compress((0..size).map(|column| {
            let rows = blocks[column / 3].iter().flat_map(|block| 3 * block..3 * block + 3);
            rows.filter(move |&row| row <= column)
        }));
        let entries = pattern.row_idx().len();
        let mut memory = MemBuffer::new(StackReq::any_of(&[
            simplicial::prefactorize_symbolic_cholesky_scratch::<usize>(size, entries),
            simplicial::factorize_simplicial_symbolic_cholesky_scratch::<usize>(size),
        ]));
        let stack = MemStack::new(&mut memory);
        let (mut tree, mut counts) = (vec![0; size], vec![0; size]);
        let tree = simplicial::prefactorize_symbolic_cholesky(
            &mut tree,
            &mut counts,
            pattern.as_ref(),
            stack,
        );
        let symbolic = simplicial::factorize_simplicial_symbolic_cholesky(
            pattern.as_ref(),
            tree,
            &counts,
            stack,
        )
        .ok()?;
        let factor = vec![0.0; symbolic.len_val()];
        Some(Self {
            places,
            pattern,
            symbolic,
            values: vec![0.0; entries],
            right: vec![0.0; size],
            factor,
        })
    }

    /// Adds the term that wants `error` plus the slopes times their unknowns to be zero.
    pub fn add(&mut self, slopes: [Slope; 2], weight: &Matrix3<f64>, error: &Vector3<f64>) {
        for (unknown, slope) in &slopes {
            let Some(row) = self.places[*unknown] else { continue };
            let weighted = slope.transpose() * weight;
            for (sum, part) in self.right[3 * row..].iter_mut().zip(&(weighted * error)) {
                *sum -= part;
            }
            for (other, slope) in &slopes {
                if let Some(column) = self.places[*other].filter(|&column| column >= row) {
                    self.add_block(row, column, &(weighted * slope));
                }
            }
        }
    }

    /// The best value of each unknown, zero for the fixed ones. Forgets the terms.
    pub fn solve(&mut self) -> Option<Vec<Vector3<f64>>> {
        let size = self.right.len();
        self.pattern.col_ptr()[1..].iter().for_each(|end| self.values[end - 1] += DAMPING);
        let mut memory = MemBuffer::new(simplicial::factorize_simplicial_numeric_llt_scratch::<
            usize,
            f64,
        >(size));
        let stack = MemStack::new(&mut memory);
        let matrix = SparseColMatRef::new(self.pattern.as_ref(), &self.values);
        let factored = simplicial::factorize_simplicial_numeric_llt(
            &mut self.factor,
            matrix,
            Default::default(),
            &self.symbolic,
            stack,
        );
        self.values.fill(0.0);
        let mut solution = std::mem::replace(&mut self.right, vec![0.0; size]);
        factored.ok()?;
        let column = MatMut::from_column_major_slice_mut(&mut solution, size, 1);
        simplicial::SimplicialLltRef::new(&self.symbolic, &self.factor).solve_in_place_with_conj(
            Conj::No,
            column,
            Par::Seq,
            stack,
        );
        let value = |place: usize| Vector3::from_column_slice(&solution[3 * place..3 * place + 3]);
        let values = self.places.iter().map(|place| place.map(value).unwrap_or_default());
        solution.iter().all(|value| value.is_finite()).then(|| values.collect())
    }

    fn add_block(&mut self, row: usize, column: usize, block: &Matrix3<f64>) {
        let starts = &self.pattern.col_ptr()[3 * column..];
        let offset = self.pattern.row_idx()[starts[0]..starts[1]].partition_point(|&r| r < 3 * row);
        for (j, start) in starts[..3].iter().enumerate() {
            for i in 0..if row == column { j + 1 } else { 3 } {
                self.values[start + offset + i] += block[(i, j)];
            }
        }
    }
}

/// Places the free unknowns by approximate minimum degree, which keeps the factor sparse.
fn elimination_order(fixed: &[bool], pairs: &[(usize, usize)]) -> Option<Vec<Option<usize>>> {
    let mut numbers = 0..;
    let natural: Vec<_> =
        fixed.iter().map(|&fixed| if fixed { None } else { numbers.next() }).collect();
    let pattern = compress(upper_triangle(&natural, pairs).into_iter().map(Vec::into_iter));
    let count = pattern.ncols();
    let (mut order, mut places) = (vec![0; count], vec![0; count]);
    let mut memory = MemBuffer::new(amd::order_scratch::<usize>(count, pattern.row_idx().len()));
    amd::order(
        &mut order,
        &mut places,
        pattern.as_ref(),
        Default::default(),
        MemStack::new(&mut memory),
    )
    .ok()?;
    Some(natural.into_iter().map(|number| Some(places[number?])).collect())
}

/// For each column of blocks, the rows down to the diagonal that are not zero.
fn upper_triangle(places: &[Option<usize>], pairs: &[(usize, usize)]) -> Vec<Vec<usize>> {
    let mut columns: Vec<_> = (0..places.iter().flatten().count()).map(|i| vec![i]).collect();
    for (a, b) in pairs.iter().filter_map(|&(a, b)| places[a].zip(places[b])) {
        columns[a.max(b)].push(a.min(b));
    }
    for rows in &mut columns {
        rows.sort_unstable();
        rows.dedup();
    }
    columns
}

fn compress(
    columns: impl Iterator<Item = impl Iterator<Item = usize>>,
) -> SymbolicSparseColMat<usize> {
    let (mut starts, mut rows) = (vec![0], Vec::new());
    for column in columns {
        rows.extend(column);
        starts.push(rows.len());
    }
    SymbolicSparseColMat::new_checked(starts.len() - 1, starts.len() - 1, starts, None, rows)
}
