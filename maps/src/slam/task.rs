//! Heavy work, on its way out of a [`Mapper`](super::Mapper) and back.

use super::{backend, drawing, lidar, short};

/// Work that may be run on any thread. Its outcome must be given back to the mapper that made it.
#[must_use = "the mapper waits for the outcome"]
pub struct Task(pub(super) Box<Job>);

/// What a [`Task`] found, for [`Mapper::apply`](super::Mapper::apply).
#[must_use = "the mapper waits for the outcome"]
pub struct Outcome(pub(super) Box<Done>);

#[allow(clippy::large_enum_variant, reason = "it is boxed as a whole")]
pub(super) enum Job {
    Lidar(lidar::Job),
    Short(short::Job),
    Backend(backend::Job),
    Drawing(drawing::Job),
}

#[allow(clippy::large_enum_variant, reason = "it is boxed as a whole")]
pub(super) enum Done {
    Lidar(lidar::Done),
    Short(short::Done),
    Backend(backend::Done),
    Drawing(drawing::Done),
}

impl Task {
    /// Whether a robot's pose waits for this. Such tasks are short, and should be run first.
    pub fn is_urgent(&self) -> bool {
        matches!(*self.0, Job::Lidar(_)) || matches!(&*self.0, Job::Short(job) if job.is_urgent())
    }

    /// What sort of work it is, for metrics: `match`, `place`, `loop`, `merge`, `optimise` or
    /// `draw`. Later releases may add words.
    pub fn kind(&self) -> &'static str {
        match &*self.0 {
            Job::Lidar(_) => "match",
            Job::Short(job) if job.is_urgent() => "match",
            Job::Short(_) => "place",
            Job::Backend(backend::Job::Close(_)) => "loop",
            Job::Backend(backend::Job::Merge(_)) => "merge",
            Job::Backend(backend::Job::Relax(_)) => "optimise",
            Job::Drawing(_) => "draw",
        }
    }

    /// Does the work.
    pub fn run(self) -> Outcome {
        Outcome(Box::new(match *self.0 {
            Job::Lidar(job) => Done::Lidar(job.run()),
            Job::Short(job) => Done::Short(job.run()),
            Job::Backend(job) => Done::Backend(job.run()),
            Job::Drawing(job) => Done::Drawing(job.run()),
        }))
    }
}
