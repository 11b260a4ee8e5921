//! A grammar's rules, with what matching has learnt about them.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use super::matcher::Abandoned;
use super::matcher::compiled::{CompiledRules, RuleCompiler};
use super::plan::Plan;
use super::rule::{Capture, Insert, Rule, Rules, Tag};
use crate::heap::heap;
use crate::tuning::jit as tuning;

/// Planning a rule takes about as long as this many steps of matching without a plan.
const STEPS_PER_RULE: isize = 24;

pub(crate) struct Program {
    /// It has at least one rule.
    pub grammar: Rules,
    pub tag_use: TagUse,
    pub accumulates: bool,
    /// How many more steps to take before the next pause. The first makes the plan.
    pub steps_until_pause: Cell<isize>,
    plan: OnceCell<Plan>,
    /// The steps up to the last pause.
    steps: Cell<usize>,
    compiled: OnceCell<Option<CompiledRules>>,
    pub(super) abandoned: Cell<Abandoned>,
}

/// Which captures the grammar may refer back to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum TagUse {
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
            accumulates: grammar
                .rules
                .iter()
                .any(|rule| matches!(rule, Rule::Capture(Capture::Accumulate, ..))),
            steps: Cell::new(0),
            compiled: OnceCell::new(),
            steps_until_pause: Cell::new(STEPS_PER_RULE * (grammar.rules.len() as isize + 2)),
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

    #[inline]
    pub fn compiled(&self) -> Option<&CompiledRules> {
        self.compiled.get()?.as_ref()
    }

    /// Counts more `steps`, and compiles the rules once they have taken a few times as long as that would.
    pub(super) fn count_steps(&self, steps: usize) {
        self.steps.update(|earlier| earlier.saturating_add(steps));
        let price = tuning::peg_steps_per_grammar()
            + tuning::peg_steps_per_rule() * self.grammar.rules.len();
        let is_due = |compiler: &RuleCompiler| compiler.is_eager || self.steps.get() >= price;
        if self.compiled.get().is_none()
            && tuning::peg_machine_code()
            && let Some(compiler) = RuleCompiler::installed().filter(is_due)
        {
            self.compiled.get_or_init(|| (compiler.compile)(self));
        }
    }

    pub fn size_when_hot(&self) -> usize {
        size_of::<Self>() + self.grammar.size() + self.grammar.rules.len() * Plan::BYTES_PER_RULE
    }
}
