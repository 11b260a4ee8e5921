//! What the code of every rule needs: the text, the verdicts, the capture stacks, and calls.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use smallvec::SmallVec;

use super::layout::Layout;
use crate::jit::lower::{TRUSTED, WORD, Writer};
use crate::peg::{END, FAILED, NEAR_MAX_DEPTH, RAISED, RuleId, Verdict, fields, helpers};
use crate::value::ArrayHead;

/// A function inlines no more deeply than this, and no more rules.
const MAX_NESTING: u32 = 24;
const MAX_INLINED: usize = 100;
/// Where an array or a buffer has its length.
const LENGTH: i32 = offset_of!(ArrayHead, count) as i32;

/// How deeply a rule is nested, as stock counts it: a value plus a constant.
#[derive(Clone, Copy)]
pub(super) struct Depth(pub Value, pub u32);

impl Depth {
    pub fn inner(self) -> Self {
        Self(self.0, self.1 + 1)
    }
}

/// The field of each capture stack, and the length to rewind it to.
pub(super) type Mark = SmallVec<[(i32, Value); 3]>;

pub(super) struct Emitter<'a, 'p> {
    pub out: Writer<'a>,
    pub layout: &'a mut Layout<'p>,
    /// The address of the table of functions.
    entries: usize,
    pub matcher: Value,
    /// Returns [`RAISED`].
    raised: Block,
    nesting: u32,
    inlined: usize,
}

impl<'a, 'p> Emitter<'a, 'p> {
    pub fn write_function(
        mut out: Writer<'a>,
        layout: &'a mut Layout<'p>,
        entries: usize,
        id: RuleId,
    ) {
        let &[matcher, at, depth] = out.block_params(out.current_block()) else {
            unreachable!("an entry has three parameters")
        };
        let (failed, raised, too_deep) = (out.create_block(), out.cold_block(), out.cold_block());
        let mut this = Self { out, layout, entries, matcher, raised, nesting: 0, inlined: 0 };
        this.jump_if_constant(IntCC::UnsignedGreaterThan, depth, NEAR_MAX_DEPTH.into(), too_deep);
        let (frame, floor) =
            (this.out.ins().get_frame_pointer(WORD), this.field(fields::STACK_FLOOR));
        let is_low = this.out.ins().icmp(IntCC::UnsignedLessThan, frame, floor);
        this.out.jump_if(is_low, too_deep, &[]);
        this.count_step();
        let end = this.inline(id, at, Depth(depth, 0), failed);
        this.out.ins().return_(&[end]);

        for (block, result) in [(failed, FAILED), (raised, RAISED)] {
            this.out.switch_to_block(block);
            let result = this.word(result as u64);
            this.out.ins().return_(&[result]);
        }
        this.out.switch_to_block(too_deep);
        let (helper, id) = (this.word(helpers::interpret_all() as u64), this.word(id.into()));
        let end = this.out.call_plain(helper, &[matcher, id, at, depth]);
        this.out.ins().return_(&[end]);
    }

    /// Matches rule `id` at `at`, and gives its end or jumps to `fail`.
    pub fn rule(&mut self, id: RuleId, at: Value, depth: Depth, fail: Block) -> Value {
        if self.layout.is_settled(id) {
            return self.settled(id, at, fail);
        }
        let is_compilable = self.layout.is_compilable(id);
        let has_room = self.nesting < MAX_NESTING && self.inlined < MAX_INLINED;
        if is_compilable && has_room && self.layout.is_worth_inlining(id) {
            return self.inline(id, at, depth, fail);
        }
        self.layout.request(id);
        let depth = self.out.ins().iadd_imm_s(depth.0, i64::from(depth.1));
        if !is_compilable {
            let id = self.word(id.into());
            return self.call(helpers::interpret(), &[id, at, depth], fail);
        }
        let place = self.word((self.entries + id as usize * size_of::<usize>()) as u64);
        let entry = self.out.ins().load(WORD, TRUSTED, place, 0);
        self.call_at(entry, &[at, depth], fail)
    }

    fn inline(&mut self, id: RuleId, at: Value, depth: Depth, fail: Block) -> Value {
        (self.nesting, self.inlined) = (self.nesting + 1, self.inlined + 1);
        let end = self.form_of(id, at, depth, fail);
        self.nesting -= 1;
        end
    }

    fn settled(&mut self, id: RuleId, at: Value, fail: Block) -> Value {
        let verdict = self.verdict_unless_failing(id, at, fail);
        match [Verdict::STAY, Verdict::TAKE].map(|it| self.layout.verdicts(id).contains(&it)) {
            [_, false] => at,
            [false, true] => self.out.ins().iadd_imm_s(at, 1),
            [true, true] => {
                let past = self.out.ins().iadd(at, verdict);
                self.out.ins().iadd_imm_s(past, -i64::from(Verdict::STAY.code()))
            }
        }
    }

    pub fn word(&mut self, bits: u64) -> Value {
        self.out.ins().iconst(WORD, bits as i64)
    }

    pub fn field(&mut self, offset: i32) -> Value {
        self.out.ins().load(WORD, TRUSTED, self.matcher, offset)
    }

    pub fn jump_if_constant(
        &mut self,
        condition: IntCC,
        value: Value,
        constant: u64,
        target: Block,
    ) {
        let constant = self.word(constant);
        let holds = self.out.ins().icmp(condition, value, constant);
        self.out.jump_if(holds, target, &[]);
    }

    /// The address of the text at `at`. A callback may move the text, so this is never kept.
    pub fn text_at(&mut self, at: Value) -> Value {
        let start = self.field(fields::TEXT_START);
        self.out.ins().iadd(start, at)
    }

    /// Whether `position` stands in this relation to the text's length.
    pub fn compare_to_length(&mut self, condition: IntCC, position: Value) -> Value {
        let length = self.field(fields::TEXT_LENGTH);
        self.out.ins().icmp(condition, position, length)
    }

    /// The verdict of rule `id` at `at`, unless that is `FAIL`.
    pub fn verdict_unless_failing(&mut self, id: RuleId, at: Value, fail: Block) -> Value {
        let verdicts = self.layout.verdicts(id);
        let is_at_end = self.compare_to_length(IntCC::UnsignedGreaterThanOrEqual, at);
        let join = (verdicts[END] != Verdict::FAIL).then(|| self.out.block_taking([WORD]));
        match join {
            Some((join, _)) => {
                let at_end = self.word(verdicts[END].code().into());
                self.out.jump_if(is_at_end, join, &[at_end]);
            }
            None => self.out.jump_if(is_at_end, fail, &[]),
        }
        let (text, table) = (self.text_at(at), self.word(verdicts.as_ptr().addr() as u64));
        let byte = self.out.ins().uload8(WORD, TRUSTED, text, 0);
        let place = self.out.ins().iadd(table, byte);
        let verdict = self.out.ins().uload8(WORD, TRUSTED, place, 0);
        if verdicts[..END].contains(&Verdict::FAIL) {
            self.jump_if_constant(IntCC::Equal, verdict, Verdict::FAIL.code().into(), fail);
        }
        let Some((join, [either])) = join else { return verdict };
        self.out.jump(join, &[verdict]);
        self.out.switch_to_block(join);
        either
    }

    pub fn stack_length(&mut self, field: i32) -> Value {
        let stack = self.field(field);
        self.out.ins().uload32(TRUSTED, stack, LENGTH)
    }

    /// What it takes to undo the captures of rule `id`.
    pub fn mark(&mut self, id: RuleId) -> Mark {
        let (program, may_capture) = (self.layout.program, self.layout.may_capture(id));
        let stacks = [
            (fields::CAPTURES, true),
            (fields::ACCUMULATED, program.accumulates),
            (fields::TAGGED, program.tag_use.is_read()),
        ];
        let used = stacks.into_iter().filter(|&(_, exists)| exists && may_capture);
        used.map(|(field, _)| (field, self.stack_length(field))).collect()
    }

    pub fn rewind(&mut self, mark: &Mark) {
        for &(field, length) in mark {
            let stack = self.field(field);
            self.out.ins().istore32(TRUSTED, length, stack, LENGTH);
        }
    }

    /// Counts toward the next pause, and gives the steps that are left.
    pub fn spend(&mut self, steps: Value) -> Value {
        let left = self.field(fields::STEPS);
        let left = self.out.ins().isub(left, steps);
        self.out.ins().store(TRUSTED, left, self.matcher, fields::STEPS);
        left
    }

    pub fn count_step(&mut self) {
        let (pause, done, one) = (self.out.cold_block(), self.out.create_block(), self.word(1));
        let left = self.spend(one);
        self.jump_if_constant(IntCC::SignedLessThan, left, 0, pause);
        self.out.jump(done, &[]);
        self.out.switch_to_block(pause);
        self.call(helpers::pause(), &[], self.raised);
        self.out.jump(done, &[]);
        self.out.switch_to_block(done);
    }

    /// Calls one of the matcher's helpers, and gives its end or jumps to `fail`.
    pub fn call(&mut self, helper: usize, args: &[Value], fail: Block) -> Value {
        let callee = self.word(helper as u64);
        self.call_at(callee, args, fail)
    }

    fn call_at(&mut self, callee: Value, args: &[Value], fail: Block) -> Value {
        let end = self.out.call_plain(callee, &[&[self.matcher], args].concat());
        self.jump_if_constant(IntCC::Equal, end, FAILED as u64, fail);
        self.jump_if_constant(IntCC::Equal, end, RAISED as u64, self.raised);
        end
    }
}
