//! How long the collector has stopped the program for.

use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PauseKind {
    Young,
    /// The young generation, and then a slice of the old heap.
    Slice,
    Full,
    /// As `Slice`, while the program had nothing to do.
    Idle,
}

impl PauseKind {
    pub const ALL: [Self; 4] = [Self::Young, Self::Slice, Self::Full, Self::Idle];

    pub fn describe(self) -> &'static str {
        match self {
            Self::Young => "of young objects",
            Self::Slice => "with a slice of the old heap",
            Self::Full => "of the whole heap",
            Self::Idle => "in idle time",
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pauses {
    pub count: u64,
    pub total: Duration,
    pub longest: Duration,
}

impl Pauses {
    fn and(self, other: Self) -> Self {
        Self {
            count: self.count + other.count,
            total: self.total + other.total,
            longest: self.longest.max(other.longest),
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CollectorStats([Pauses; PauseKind::ALL.len()]);

impl CollectorStats {
    pub fn of(&self, kind: PauseKind) -> Pauses {
        self.0[kind as usize]
    }

    pub fn overall(&self) -> Pauses {
        self.0.into_iter().fold(Pauses::default(), Pauses::and)
    }

    /// The figures of two VMs together.
    pub fn and(self, other: Self) -> Self {
        Self(PauseKind::ALL.map(|kind| self.of(kind).and(other.of(kind))))
    }

    pub(super) fn with(mut self, kind: PauseKind, pause: Duration) -> Self {
        self.0[kind as usize] =
            self.of(kind).and(Pauses { count: 1, total: pause, longest: pause });
        self
    }
}
