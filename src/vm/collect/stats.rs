//! How long the collector has stopped the program for.

use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PauseKind {
    Young,
    /// The young generation, and then a slice of the old heap.
    Slice,
    /// As `Slice`, while the program had nothing to do.
    Idle,
    /// As either of the first two, but over its budget.
    Unprotected,
    Full(Cause),
}

/// Why the whole heap was collected at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    SmallHeap,
    Requested,
    Memory,
    Descriptors,
    Deadlock,
    NotIncremental,
}

impl PauseKind {
    pub const ALL: [Self; 10] = [
        Self::Young,
        Self::Slice,
        Self::Idle,
        Self::Unprotected,
        Self::Full(Cause::SmallHeap),
        Self::Full(Cause::Requested),
        Self::Full(Cause::Memory),
        Self::Full(Cause::Descriptors),
        Self::Full(Cause::Deadlock),
        Self::Full(Cause::NotIncremental),
    ];

    fn index(self) -> usize {
        Self::ALL.iter().position(|&kind| kind == self).expect("every kind is listed")
    }

    pub fn describe(self) -> &'static str {
        match self {
            Self::Young => "of young objects",
            Self::Slice => "with a slice of the old heap",
            Self::Idle => "in idle time",
            Self::Unprotected => "lengthened by the many objects that C may write to",
            Self::Full(Cause::SmallHeap) => "of the whole heap, as it was small",
            Self::Full(Cause::Requested) => "of the whole heap, as the program asked",
            Self::Full(Cause::Memory) => "of the whole heap, as memory was short",
            Self::Full(Cause::Descriptors) => "of the whole heap, as descriptors were short",
            Self::Full(Cause::Deadlock) => "of the whole heap, as no task could be woken",
            Self::Full(Cause::NotIncremental) => "of the whole heap, as `incremental` is off",
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pauses {
    pub count: u64,
    pub total: Duration,
    pub longest: Duration,
    /// The most that one of them has spent of a budget.
    pub most_work: usize,
}

impl Pauses {
    fn and(self, other: Self) -> Self {
        Self {
            count: self.count + other.count,
            total: self.total + other.total,
            longest: self.longest.max(other.longest),
            most_work: self.most_work.max(other.most_work),
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CollectorStats([Pauses; PauseKind::ALL.len()]);

impl CollectorStats {
    pub fn of(&self, kind: PauseKind) -> Pauses {
        self.0[kind.index()]
    }

    /// The collections of the whole heap, whatever their cause.
    pub fn whole(&self) -> Pauses {
        let kinds = PauseKind::ALL.into_iter().filter(|kind| matches!(kind, PauseKind::Full(_)));
        kinds.map(|kind| self.of(kind)).fold(Pauses::default(), Pauses::and)
    }

    pub fn overall(&self) -> Pauses {
        self.0.into_iter().fold(Pauses::default(), Pauses::and)
    }

    /// The figures of two VMs together.
    pub fn and(self, other: Self) -> Self {
        Self(PauseKind::ALL.map(|kind| self.of(kind).and(other.of(kind))))
    }

    pub(super) fn with(mut self, kind: PauseKind, pause: Duration, work: usize) -> Self {
        self.0[kind.index()] =
            self.of(kind).and(Pauses { count: 1, total: pause, longest: pause, most_work: work });
        self
    }
}
