//! A grammar's rules, with what matching has learnt about them.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use super::matcher::Abandoned;
use super::plan::Plan;
use super::rule::{Insert, Rule, Rules, Tag};
use crate::heap::heap;

/// Planning a rule takes about as long as this many steps of matching without a plan.
const STEPS_PER_RULE: isize = 24;

pub(super) struct Program {
    /// It has at least one rule.
    pub grammar: Rules,
    pub tag_use: TagUse,
    /// How many more steps to take before making the plan.
    pub steps_until_hot: Cell<isize>,
    plan: OnceCell<Plan>,
    pub abandoned: Cell<Abandoned>,
}

/// Which captures the grammar may refer back to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum TagUse {
    All,
    Named,
    None,
}

impl TagUse {
    fn of(rules: &[Rule]) -> Self {
        let read_by = |rule: &Rule| match *rule {
            Rule::Backmatch(0) | Rule::Insert(Insert::Backref(0), _) => Self::All,
            Rule::Backmatch(_) | Rule::Insert(Insert::Backref(_), _) => Self::Named,
            _ => Self::None,
        };
        match rules.iter().map(read_by).fold(Self::None, Self::min) {
            // `??` lists the unnamed ones too.
            Self::Named if rules.contains(&Rule::Debug) => Self::All,
            tag_use => tag_use,
        }
    }

    pub fn is_read(self) -> bool {
        self != Self::None
    }

    #[inline(always)]
    pub fn records(self, tag: Tag) -> bool {
        self.is_read() && (tag != 0 || self == Self::All)
    }
}

impl Program {
    pub fn new(grammar: Rules) -> Rc<Self> {
        heap().add_pressure(grammar.size());
        Rc::new(Self {
            tag_use: TagUse::of(&grammar.rules),
            steps_until_hot: Cell::new(STEPS_PER_RULE * (grammar.rules.len() as isize + 2)),
            grammar,
            plan: OnceCell::new(),
            abandoned: Cell::default(),
        })
    }

    #[inline]
    pub fn plan_if_hot(&self) -> Option<&Plan> {
        self.plan.get()
    }

    pub fn plan(&self) -> &Plan {
        self.plan.get_or_init(|| {
            heap().add_pressure(self.size_when_hot());
            Plan::new(&self.grammar, self.tag_use)
        })
    }

    pub fn size_when_hot(&self) -> usize {
        size_of::<Self>() + self.grammar.size() + self.grammar.rules.len() * Plan::BYTES_PER_RULE
    }
}
