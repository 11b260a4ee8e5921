//! Decides which rules are inlined, which are functions and which are left to the matcher.

use crate::peg::{Binary, Capture, Program, Rule, RuleId, Unary, Verdict, Verdicts};

/// A rule with no more parts than this, at any depth, is inlined wherever it is used.
const SMALL: usize = 5;
const MAX_LITERAL: usize = 16;
/// A longer chain of rules in tail position is taken to be a loop.
const MAX_TAIL_CHAIN: usize = 32;

pub(super) struct Layout<'a> {
    pub program: &'a Program,
    uses: Vec<u32>,
    /// Whether each rule may change a capture stack.
    captures: Vec<bool>,
    is_requested: Vec<bool>,
    pending: Vec<RuleId>,
}

impl<'a> Layout<'a> {
    pub fn new(program: &'a Program) -> Self {
        let (grammar, count) = (&program.grammar, program.grammar.rules.len());
        let mut users = vec![Vec::new(); count];
        for id in 0..count as RuleId {
            grammar.parts_of(id).for_each(|part| users[part as usize].push(id));
        }
        let makes_capture = |&id: &RuleId| {
            matches!(
                grammar.rules[id as usize],
                Rule::Capture(..) | Rule::Insert(..) | Rule::Integer(..)
            )
        };
        let mut found: Vec<_> = (0..count as RuleId).filter(makes_capture).collect();
        let mut captures = vec![false; count];
        while let Some(id) = found.pop() {
            if !std::mem::replace(&mut captures[id as usize], true) {
                found.extend(&users[id as usize]);
            }
        }
        let uses = users.iter().enumerate().map(|(id, all)| all.len() as u32 + u32::from(id == 0));
        let mut layout = Self {
            program,
            uses: uses.collect(),
            captures,
            is_requested: vec![false; count],
            pending: Vec::new(),
        };
        layout.request(0);
        layout
    }

    pub fn rule(&self, id: RuleId) -> Rule {
        self.program.grammar.rules[id as usize]
    }

    pub fn verdicts(&self, id: RuleId) -> &'a Verdicts {
        &self.program.plan().verdicts[id as usize]
    }

    pub fn may_capture(&self, id: RuleId) -> bool {
        self.captures[id as usize]
    }

    /// Whether the next byte always says what the rule does, and that is no more than to take it.
    pub fn is_settled(&self, id: RuleId) -> bool {
        self.verdicts(id).iter().all(|&verdict| verdict <= Verdict::TAKE)
    }

    /// Whether the rule has a form in machine code. Stock runs a loop through tail positions in constant
    /// space, and so does the matcher.
    pub fn is_compilable(&self, id: RuleId) -> bool {
        let has_form = match self.rule(id) {
            Rule::Literal(span) => span.range().len() <= MAX_LITERAL,
            Rule::Choice(_) | Rule::Sequence(_) | Rule::Repeat { .. } | Rule::Capture(..) => true,
            Rule::Look(..) | Rule::Unary(Unary::Not | Unary::Drop, _) => true,
            Rule::Binary(Binary::If | Binary::IfNot, ..) => true,
            _ => false,
        };
        has_form
            && std::iter::successors(Some(id), |&id| self.tail_of(id)).nth(MAX_TAIL_CHAIN).is_none()
    }

    fn tail_of(&self, id: RuleId) -> Option<RuleId> {
        match self.rule(id) {
            Rule::Choice(_)
            | Rule::Sequence(_)
            | Rule::Binary(Binary::If | Binary::IfNot, ..)
            | Rule::Capture(Capture::Accumulate, _, 0) => self.program.grammar.parts_of(id).last(),
            _ => None,
        }
    }

    pub fn is_worth_inlining(&self, id: RuleId) -> bool {
        self.uses[id as usize] == 1 || self.fits(id, &mut { SMALL })
    }

    fn fits(&self, id: RuleId, room: &mut usize) -> bool {
        let has_room = room.checked_sub(1).map(|left| *room = left).is_some();
        has_room
            && (self.is_settled(id)
                || self.program.grammar.parts_of(id).all(|part| self.fits(part, room)))
    }

    /// Has the rule made a function, or else those of its parts that the matcher will enter.
    pub fn request(&mut self, id: RuleId) {
        if !std::mem::replace(&mut self.is_requested[id as usize], true) {
            self.pending.push(id);
        }
    }

    pub fn next_function(&mut self) -> Option<RuleId> {
        while let Some(id) = self.pending.pop() {
            if self.is_settled(id) {
                continue;
            }
            if self.is_compilable(id) {
                return Some(id);
            }
            let grammar = &self.program.grammar;
            grammar.parts_of(id).for_each(|part| self.request(part));
        }
        None
    }
}
