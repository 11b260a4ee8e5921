//! The machine code of each kind of rule. It does what `peg/matcher/control.rs` does.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::emit::{Depth, Emitter};
use crate::jit::lower::{TRUSTED, WORD};
use crate::peg::{Binary, Capture, Rule, RuleId, UNBOUNDED, Unary, Verdict, fields, helpers};

/// A run of this many bytes counts as one step.
const BYTES_PER_STEP: u64 = 64;

impl Emitter<'_, '_> {
    /// For a rule that [is compilable](super::layout::Layout::is_compilable).
    pub fn form_of(&mut self, id: RuleId, at: Value, depth: Depth, fail: Block) -> Value {
        let (grammar, inner) = (&self.layout.program.grammar, depth.inner());
        match self.layout.rule(id) {
            Rule::Literal(span) => self.literal(&grammar.bytes[span.range()], at, fail),
            Rule::Sequence(parts) => {
                let Some((&last, leading)) = grammar.lists[parts.range()].split_last() else {
                    return at;
                };
                let at = leading.iter().fold(at, |at, &part| self.rule(part, at, inner, fail));
                self.rule(last, at, depth, fail)
            }
            Rule::Choice(options) => self.choice(&grammar.lists[options.range()], at, depth, fail),
            Rule::Repeat { min, max, body } => self.repeat([min, max], body, at, inner, fail),
            Rule::Binary(Binary::If, test, body) => {
                self.rule(test, at, inner, fail);
                self.rule(body, at, depth, fail)
            }
            Rule::Binary(Binary::IfNot, test, body) => {
                self.attempt(test, at, inner, |this, _| this.out.jump(fail, &[]));
                self.rule(body, at, depth, fail)
            }
            Rule::Unary(Unary::Not, body) => {
                self.attempt(body, at, inner, |this, _| this.out.jump(fail, &[]));
                at
            }
            Rule::Unary(Unary::Drop, body) => {
                let mark = self.mark(body);
                let end = self.rule(body, at, inner, fail);
                self.rewind(&mark);
                end
            }
            Rule::Look(offset, body) => {
                let there = self.out.ins().iadd_imm_s(at, i64::from(offset));
                let is_outside = self.compare_to_length(IntCC::UnsignedGreaterThan, there);
                self.out.jump_if(is_outside, fail, &[]);
                self.rule(body, there, inner, fail);
                at
            }
            Rule::Capture(Capture::Text, body, tag) => {
                let args = [at, self.rule(body, at, inner, fail), self.word(tag.into())];
                self.call(helpers::capture_text(), &args, fail)
            }
            Rule::Capture(kind, body, tag) => {
                let captures = self.stack_length(fields::CAPTURES);
                let (accumulated, end) = match self.layout.program.accumulates {
                    true => (
                        self.stack_length(fields::ACCUMULATED),
                        self.in_mode_of(kind, tag == 0, body, at, inner, fail),
                    ),
                    false => (self.word(0), self.rule(body, at, inner, fail)),
                };
                let args = [self.word(id.into()), at, end, captures, accumulated];
                self.call(helpers::finish_capture(), &args, fail)
            }
            _ => unreachable!("the matcher has the other rules"),
        }
    }

    fn literal(&mut self, bytes: &[u8], at: Value, fail: Block) -> Value {
        let end = self.out.ins().iadd_imm_s(at, bytes.len() as i64);
        let is_too_long = self.compare_to_length(IntCC::UnsignedGreaterThan, end);
        self.out.jump_if(is_too_long, fail, &[]);
        let text = self.text_at(at);
        for (offset, &wanted) in (0..).zip(bytes) {
            let byte = self.out.ins().uload8(WORD, TRUSTED, text, offset);
            self.jump_if_constant(IntCC::NotEqual, byte, wanted.into(), fail);
        }
        end
    }

    /// Jumps to `fail` if the next byte rules `id` out, where that is cheaper than trying it.
    fn rule_out(&mut self, id: RuleId, at: Value, fail: Block) {
        let is_direct =
            self.layout.is_settled(id) || matches!(self.layout.rule(id), Rule::Literal(_));
        if !is_direct && self.layout.verdicts(id).contains(&Verdict::FAIL) {
            self.verdict_unless_failing(id, at, fail);
        }
    }

    /// Tries a rule, and has `matched` end the path that has its end. The code that follows is for a
    /// failure, whose captures have been undone.
    fn attempt(
        &mut self,
        id: RuleId,
        at: Value,
        depth: Depth,
        matched: impl FnOnce(&mut Self, Value),
    ) {
        let failed = self.out.create_block();
        self.rule_out(id, at, failed);
        let mark = self.mark(id);
        let undo = if mark.is_empty() { failed } else { self.out.create_block() };
        let end = self.rule(id, at, depth, undo);
        matched(self, end);
        if undo != failed {
            self.out.switch_to_block(undo);
            self.rewind(&mark);
            self.out.jump(failed, &[]);
        }
        self.out.switch_to_block(failed);
    }

    fn choice(&mut self, options: &[RuleId], at: Value, depth: Depth, fail: Block) -> Value {
        let (done, [end]) = self.out.block_taking([WORD]);
        if let Some((&last, leading)) = options.split_last() {
            for &option in leading {
                self.attempt(option, at, depth.inner(), |this, end| this.out.jump(done, &[end]));
            }
            self.rule_out(last, at, fail);
            let end = self.rule(last, at, depth, fail);
            self.out.jump(done, &[end]);
        } else {
            self.out.jump(fail, &[]);
        }
        self.out.switch_to_block(done);
        end
    }

    fn repeat(
        &mut self,
        [min, max]: [u32; 2],
        body: RuleId,
        start: Value,
        depth: Depth,
        fail: Block,
    ) -> Value {
        let ((head, [at, count]), done) =
            (self.out.block_taking([WORD; 2]), self.out.create_block());
        let zero = self.word(0);
        self.out.jump(head, &[start, zero]);
        self.out.switch_to_block(head);
        if max != UNBOUNDED {
            self.jump_if_constant(IntCC::Equal, count, max.into(), done);
        }
        let (verdicts, verdict) =
            (self.layout.verdicts(body), self.verdict_unless_failing(body, at, done));
        let only_takes = verdicts.iter().all(|it| [Verdict::FAIL, Verdict::TAKE].contains(it));
        let go_round = |this: &mut Self, end: Value, matches: Value| {
            let count = this.out.ins().iadd(count, matches);
            this.out.jump(head, &[end, count]);
        };
        for short_cut in
            [Verdict::TAKE, Verdict::KEEP].into_iter().filter(|it| verdicts.contains(it))
        {
            let other = (!only_takes).then(|| self.out.create_block());
            other.inspect(|&other| {
                self.jump_if_constant(IntCC::NotEqual, verdict, short_cut.code().into(), other)
            });
            if short_cut == Verdict::TAKE {
                let (end, one) = (self.out.ins().iadd_imm_s(at, 1), self.word(1));
                go_round(self, end, one);
            } else {
                let (body, most) = (self.word(body.into()), self.word(max.into()));
                let limit = self.out.ins().isub(most, count);
                let end = self.call(helpers::keep_bytes(), &[body, at, limit], fail);
                let length = self.out.ins().isub(end, at);
                go_round(self, end, length);
            }
            other.inspect(|&other| self.out.switch_to_block(other));
        }
        if !only_takes || !verdicts.contains(&Verdict::TAKE) {
            self.count_step();
            let (undo, mark) = (self.out.create_block(), self.mark(body));
            let end = self.rule(body, at, depth, undo);
            if max == UNBOUNDED {
                let is_stuck = self.out.ins().icmp(IntCC::Equal, end, at);
                self.out.jump_if(is_stuck, undo, &[]);
            }
            let one = self.word(1);
            go_round(self, end, one);
            self.out.switch_to_block(undo);
            self.rewind(&mark);
            self.out.jump(done, &[]);
        }
        self.out.switch_to_block(done);
        if max as u64 > BYTES_PER_STEP && verdicts.contains(&Verdict::TAKE) {
            let steps = self.out.ins().ushr_imm_u(count, i64::from(BYTES_PER_STEP.ilog2()));
            self.spend(steps);
        }
        if min > 0 {
            self.jump_if_constant(IntCC::UnsignedLessThan, count, min.into(), fail);
        }
        at
    }

    /// Matches the body of a capture of this `kind`, whose own captures go to the stack that it reads.
    fn in_mode_of(
        &mut self,
        kind: Capture,
        is_untagged: bool,
        body: RuleId,
        at: Value,
        mut depth: Depth,
        fail: Block,
    ) -> Value {
        if matches!(kind, Capture::Number(_)) {
            return self.rule(body, at, depth, fail);
        }
        let outer = self.out.ins().uload8(WORD, TRUSTED, self.matcher, fields::ACCUMULATING);
        if kind == Capture::Accumulate && is_untagged {
            // Inside another accumulation, the body is in tail position.
            depth.0 = self.out.ins().isub(depth.0, outer);
        }
        let set_mode = |this: &mut Self, mode: Value| {
            this.out.ins().istore8(TRUSTED, mode, this.matcher, fields::ACCUMULATING);
        };
        let mode = self.word((kind == Capture::Accumulate).into());
        set_mode(self, mode);
        let (failed, matched) = (self.out.create_block(), self.out.create_block());
        let end = self.rule(body, at, depth, failed);
        self.out.jump(matched, &[]);
        self.out.switch_to_block(failed);
        set_mode(self, outer);
        self.out.jump(fail, &[]);
        self.out.switch_to_block(matched);
        set_mode(self, outer);
        end
    }
}
