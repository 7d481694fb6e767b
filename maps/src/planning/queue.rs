//! Dial's bucket queue, which takes constant time where a heap takes most of a search's.

/// Costs that differ by less than this may come out in either order. No link is shorter.
const GRAIN: f32 = 0.05;

/// Costs beyond this many grains share the last bucket.
const MOST_BUCKETS: usize = 1 << 20;

const NONE: u32 = u32::MAX;

/// Hands out indices, cheapest first. One that is cheaper than the last handed out comes next.
#[derive(Default)]
pub(super) struct Queue {
    /// For each bucket, its newest entry.
    newest: Vec<u32>,
    /// An index, and the entry before it in its bucket.
    entries: Vec<(u32, u32)>,
    bucket: usize,
}

impl Queue {
    #[inline]
    pub fn push(&mut self, index: usize, cost: f32) {
        let bucket = ((cost * GRAIN.recip()) as usize).clamp(self.bucket, MOST_BUCKETS);
        if bucket >= self.newest.len() {
            self.newest.resize(bucket + 1, NONE);
        }
        let before = std::mem::replace(&mut self.newest[bucket], self.entries.len() as u32);
        self.entries.push((index as u32, before));
    }

    /// `foresee` is told of the indices that come next, a bucket at a time. Memory that is read for
    /// all of them at once arrives many times sooner than if each were waited for in turn.
    #[inline]
    pub fn pop(&mut self, foresee: impl Fn(usize)) -> Option<usize> {
        let skipped = self.newest[self.bucket..].iter().position(|&entry| entry != NONE)?;
        self.bucket += skipped;
        if skipped > 0 {
            let entry = |place: u32| self.entries.get(place as usize);
            let bucket = std::iter::successors(entry(self.newest[self.bucket]), |it| entry(it.1));
            bucket.for_each(|&(index, _)| foresee(index as usize));
        }
        let (index, before) = self.entries[self.newest[self.bucket] as usize];
        self.newest[self.bucket] = before;
        Some(index as usize)
    }
}
