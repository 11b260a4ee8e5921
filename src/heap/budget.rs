//! The work that one pause of the collector may do, counted in values looked at.

pub(crate) struct Budget {
    limit: usize,
    spent: usize,
}

impl Budget {
    pub fn of(limit: usize) -> Self {
        Self { limit, spent: 0 }
    }

    pub fn unlimited() -> Self {
        Self::of(usize::MAX / 4)
    }

    pub fn spend(&mut self, work: usize) {
        self.spent += work;
    }

    pub fn extend(&mut self, work: usize) {
        self.limit += work;
    }

    /// Leaves no more than `work`.
    pub fn cap(&mut self, work: usize) {
        self.limit = self.limit.min(self.spent.saturating_add(work));
    }

    pub fn spent(&self) -> usize {
        self.spent
    }

    pub fn left(&self) -> usize {
        self.limit.saturating_sub(self.spent)
    }

    pub fn is_spent(&self) -> bool {
        self.spent >= self.limit
    }
}
