//! The meaning of each of slvm's instructions, as steps.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Fault;
use super::listing::{Chunk, ChunkId, Constant, Listing, Mnemonic, Statement};
use super::runtime::values;
use super::step::{
    Calculation, Callee, Label, Register, Relation, Source, Step, Steps, Target, Test,
};
use crate::value::Value;

/// An instruction that works on a run of registers makes steps for each, so there is a limit.
const MAX_WORK: usize = 1 << 20;

pub(super) fn lower(listing: &Listing, id: ChunkId) -> Result<Steps, Fault> {
    let chunk = &listing.chunks[id];
    let mut labels = FxHashMap::default();
    for target in chunk.code.iter().filter_map(|instruction| instruction.target()) {
        let next = labels.len();
        labels.entry(target).or_insert(next);
    }
    let scratch = [chunk.register_count, chunk.register_count + 1];
    let steps =
        Steps { steps: Vec::new(), register_count: scratch[1] + 1, label_count: labels.len() };
    let is_top_level = listing.top_level.binary_search(&id).is_ok();
    let mut lowering = Lowering { listing, chunk, is_top_level, steps, scratch, line: 0, work: 0 };
    let mut previous = None;
    for (index, &instruction) in chunk.code.iter().enumerate() {
        lowering.line = instruction.line;
        if let Some(&label) = labels.get(&index) {
            lowering.push(Step::Label(label));
            previous = None;
        }
        let label = instruction.target().map_or(0, |target| labels[&target]);
        lowering.instruction(instruction, label, previous);
        previous = Some(instruction).filter(|_| instruction.op != Mnemonic::WIDE).or(previous);
        if lowering.work > MAX_WORK {
            return Err(Fault::new(instruction.line, "the chunk is too large"));
        }
    }
    Ok(lowering.steps)
}

/// The lambda that `instruction` loads into `register`, if that is what it does.
pub(super) fn lambda_loaded(
    chunk: &Chunk,
    instruction: Statement,
    register: Register,
) -> Option<ChunkId> {
    let [to, index, _] = instruction.operands;
    match (instruction.op == Mnemonic::CONST && to == register).then(|| chunk.constants[index])? {
        Constant::Lambda(id) => Some(id),
        Constant::Value(_) => None,
    }
}

fn set(register: Register) -> Target {
    Target { register, keeps_box: true }
}

fn replace(register: Register) -> Target {
    Target { register, keeps_box: false }
}

fn all(registers: impl IntoIterator<Item = Register>) -> Vec<Source> {
    registers.into_iter().map(Source::Register).collect()
}

fn constant(value: impl Into<Value>) -> Source {
    Source::Value(value.into())
}

struct Lowering<'a> {
    listing: &'a Listing,
    chunk: &'a Chunk,
    is_top_level: bool,
    steps: Steps,
    /// Registers that the chunk does not have.
    scratch: [Register; 2],
    line: usize,
    work: usize,
}

impl Lowering<'_> {
    /// `label` is where it jumps. `previous` is the instruction that always runs just before it.
    fn instruction(&mut self, instruction: Statement, label: Label, previous: Option<Statement>) {
        use Mnemonic::*;
        let [a, b, c] = instruction.operands;
        let [scratch, _] = self.scratch;
        match instruction.op {
            // slvm has not implemented `COPY`.
            NOP | WIDE | COPY => {}
            HALT => self.raise(vec![
                constant(keyword!("rt")),
                constant(Value::string("HALT: VM halted and on fire!")),
            ]),
            RET => self.push(Step::Return(0)),
            SRET => self.push(Step::Return(a)),

            MOV => self.push(Step::Copy(replace(a), Source::Register(b))),
            SET => self.push(Step::Copy(set(a), Source::Register(b))),
            MOVI => self.by_register_number(a, |to| Step::Copy(replace(to), Source::Register(b))),
            MOVII => {
                self.by_register_number(b, |from| Step::Copy(replace(a), Source::Register(from)))
            }
            BMOV => (0..c).for_each(|offset| self.push(Step::Alias(a + offset, b + offset))),
            CONST => match self.chunk.constants[b] {
                Constant::Lambda(id) => self.push(Step::Copy(set(a), Source::Lambda(id))),
                Constant::Value(value) => self.load(set(a), value),
            },
            CLRREG => self.load(replace(a), values::undefined()),
            REGC => self.load(set(a), values::undefined()),
            REGT => self.load(set(a), Value::TRUE),
            REGF => self.load(set(a), Value::FALSE),
            REGN => self.load(set(a), Value::NIL),
            REGB => self.load(set(a), values::byte(b as u8)),
            REGI => self.load(set(a), b.into()),
            REFI => self.push(Step::LoadGlobal(replace(a), b)),
            DEF => self.push(Step::StoreGlobal(b, a)),
            DEFV => {
                self.push(Step::LoadGlobal(replace(scratch), b));
                self.unless(Test::Defined, scratch, |this| this.push(Step::StoreGlobal(b, a)));
            }
            CLOSE => self.close(a, b, previous.and_then(|load| lambda_loaded(self.chunk, load, b))),

            LDSC => {
                self.destructure("leading-items", vec![Source::Register(c), constant(b)], a..a + b)
            }
            LDSCR => {
                self.destructure("items-and-rest", vec![Source::Register(c), constant(b)], a..a + b)
            }
            MDSC => {
                self.destructure("items-by-key", all([c].into_iter().chain(a..a + b)), a..a + b)
            }

            CALL => self.call(Callee::Register(a), b, Some(c)),
            CALLG => self.call(Callee::Global(a), b, Some(c)),
            TCALL => self.call(Callee::Register(a), b, None),
            TCALLG => self.call(Callee::Global(a), b, None),
            op @ (CALLM | TCALLM) if self.is_top_level => {
                let message =
                    format!("{op:?}: Not in an existing lambda call, line {}.", self.line);
                self.raise(vec![constant(keyword!("rt")), constant(Value::string(message))]);
            }
            CALLM => self.call(Callee::This, a, Some(b)),
            TCALLM => self.call(Callee::This, a, None),
            CCC => self.push(Step::CallWithContinuation(replace(b), a)),
            DFR => self.push(Step::Defer(a)),
            DFRPOP => self.push(Step::RunDeferred),
            ONERR => self.helper("swap-handler", all([a]), Some(replace(a))),
            ERR => self.raise(all([a, b])),
            MKERR => self.fallible("make-error", all([b, c]), Some(set(a))),
            ISERR => self.helper("is-error", all([b]), Some(set(a))),
            ISOK => self.helper("is-ok", all([b]), Some(set(a))),

            JMP => self.push(Step::Jump(label)),
            JMPT => self.push(Step::Branch(Test::Truthy, a, label)),
            JMPF => self.push(Step::Branch(Test::Falsy, a, label)),
            JMPU => self.push(Step::Branch(Test::Undefined, a, label)),
            JMPNU => self.push(Step::Branch(Test::Defined, a, label)),
            JMPEQ => self.jump_on_integers(Relation::Equal, [a, b], label),
            JMPLT => self.jump_on_integers(Relation::Less, [a, b], label),
            JMPGT => self.jump_on_integers(Relation::Greater, [a, b], label),
            JMPRU => self.jump_if_any_undefined(a..a + b, label),
            JMPRNU if b == 0 => {}
            JMPRNU => {
                let stay = self.new_label();
                self.jump_if_any_undefined(a..a + b, stay);
                self.push(Step::Jump(label));
                self.push(Step::Label(stay));
            }

            NOT => {
                self.load(replace(scratch), Value::FALSE);
                self.unless(Test::Truthy, b, |this| this.load(replace(scratch), Value::TRUE));
                self.push(Step::Copy(set(a), Source::Register(scratch)));
            }
            EQ | EQUAL if b == c => self.load(set(a), Value::TRUE),
            EQ => self.chain(set(a), b..c, |to, pair| relation("identical", to, pair)),
            EQUAL => self.chain(set(a), b..c, |to, pair| relation("equal", to, pair)),
            NUMEQ => self.compare(Relation::Equal, a, b..c),
            NUMLT => self.compare(Relation::Less, a, b..c),
            NUMLTE => self.compare(Relation::LessOrEqual, a, b..c),
            NUMGT => self.compare(Relation::Greater, a, b..c),
            NUMGTE => self.compare(Relation::GreaterOrEqual, a, b..c),
            ADD => self.arithmetic(Calculation::Add, replace(a), Source::Register(b)),
            SUB => self.arithmetic(Calculation::Subtract, replace(a), Source::Register(b)),
            MUL => self.arithmetic(Calculation::Multiply, replace(a), Source::Register(b)),
            DIV => self.arithmetic(Calculation::Divide, replace(a), Source::Register(b)),
            INC => self.arithmetic(Calculation::Increment, set(a), constant(b)),
            DEC => self.arithmetic(Calculation::Decrement, set(a), constant(b)),

            CONS => self.helper("cons", all([b, c]), Some(set(a))),
            CAR => self.fallible("car", all([b]), Some(set(a))),
            CDR => self.fallible("cdr", all([b]), Some(set(a))),
            XAR => self.fallible("set-car", all([a, b]), None),
            XDR => self.fallible("set-cdr", all([a, b]), None),
            LIST => self.helper("make-list", all(b..=c), Some(set(a))),
            APND => self.fallible("append", all(b..=c), Some(set(a))),
            VEC => self.helper("make-vector", all(b..c), Some(set(a))),
            VECMK => self.fallible("empty-vector", all([b]), Some(set(a))),
            VECMKD => self.fallible("filled-vector", all([b, c]), Some(set(a))),
            VECELS => self.fallible("resize-vector", all([a, b]), None),
            VECPSH => self.fallible("push-to-vector", all([a, b]), None),
            VECPOP => self.fallible("pop-from-vector", all([a]), Some(set(b))),
            MAPMK => self.fallible("make-map", all(b..c), Some(set(a))),
            GET => {
                self.fallible("get-item", [all([b, c]), vec![constant(c)]].concat(), Some(set(a)))
            }
            SETCOL => self.fallible("set-item", [all([b, c, a]), vec![constant(c)]].concat(), None),
            LEN => self.helper("length-of", all([b]), Some(set(a))),
            CLR => self.fallible("clear", all([a]), None),
            FRZ => self.helper("freeze-value", all([a]), None),
            STR => self.helper("make-string", all(b..=c), Some(set(a))),
            TYPE => self.helper("type-value", all([b]), Some(set(a))),
        }
    }

    fn push(&mut self, step: Step) {
        self.work += 1 + step.reads().len();
        self.steps.steps.push((step, self.line));
    }

    fn new_label(&mut self) -> Label {
        self.steps.label_count += 1;
        self.steps.label_count - 1
    }

    fn unless(&mut self, test: Test, register: Register, body: impl FnOnce(&mut Self)) {
        let skip = self.new_label();
        self.push(Step::Branch(test, register, skip));
        body(self);
        self.push(Step::Label(skip));
    }

    fn load(&mut self, to: Target, value: Value) {
        self.push(Step::Copy(to, Source::Value(value)));
    }

    fn helper(&mut self, name: &'static str, args: Vec<Source>, to: Option<Target>) {
        self.push(Step::Helper { name, args, to, can_fail: false });
    }

    fn fallible(&mut self, name: &'static str, args: Vec<Source>, to: Option<Target>) {
        self.push(Step::Helper { name, args, to, can_fail: true });
    }

    /// The return is never reached, and only ends the block.
    fn raise(&mut self, key_and_value: Vec<Source>) {
        self.fallible("raise", key_and_value, Some(replace(self.scratch[0])));
        self.push(Step::Return(self.scratch[0]));
    }

    /// The arguments follow the register that gets the result, which for a tail call is 0.
    fn call(&mut self, callee: Callee, count: usize, result: Option<Register>) {
        let args = (result.unwrap_or(0) + 1..).take(count).collect();
        self.push(Step::Call { callee, args, to: result.map(replace) });
    }

    fn arithmetic(&mut self, operation: Calculation, to: Target, right: Source) {
        self.push(Step::Calculate(operation, to, [Source::Register(to.register), right]));
    }

    fn compare(&mut self, comparison: Relation, to: Register, lefts: Range<Register>) {
        self.chain(replace(to), lefts, |to, pair| Step::Compare(comparison, to, pair));
    }

    /// Tests each of `lefts` against the register after it, until one fails.
    fn chain(
        &mut self,
        to: Target,
        lefts: Range<Register>,
        test: impl Fn(Target, [Source; 2]) -> Step,
    ) {
        let pair = |left: Register| [left, left + 1].map(Source::Register);
        match lefts.len() {
            0 => self.load(to, Value::FALSE),
            1 => self.push(test(to, pair(lefts.start))),
            _ => {
                let (holds, done) = (self.scratch[0], self.new_label());
                for left in lefts {
                    self.push(test(replace(holds), pair(left)));
                    self.push(Step::Branch(Test::Falsy, holds, done));
                }
                self.push(Step::Label(done));
                self.push(Step::Copy(to, Source::Register(holds)));
            }
        }
    }

    fn jump_on_integers(&mut self, comparison: Relation, operands: [Register; 2], label: Label) {
        for (operand, to) in operands.into_iter().zip(self.scratch) {
            self.fallible("integer-of", all([operand]), Some(replace(to)));
        }
        self.push(Step::Compare(
            comparison,
            replace(self.scratch[0]),
            self.scratch.map(Source::Register),
        ));
        self.push(Step::Branch(Test::Truthy, self.scratch[0], label));
    }

    fn jump_if_any_undefined(&mut self, registers: Range<Register>, label: Label) {
        registers.for_each(|register| self.push(Step::Branch(Test::Undefined, register, label)));
    }

    fn destructure(&mut self, helper: &'static str, args: Vec<Source>, into: Range<Register>) {
        if !into.is_empty() {
            let items = self.scratch[0];
            self.fallible(helper, args, Some(replace(items)));
            into.enumerate()
                .for_each(|(index, to)| self.push(Step::Element(replace(to), items, index)));
        }
    }

    /// Takes the step of the first case whose value is the one in `subject`, or does `otherwise`.
    fn switch(
        &mut self,
        subject: Register,
        cases: Vec<(Source, Step)>,
        otherwise: impl FnOnce(&mut Self),
    ) {
        let (is_it, done) = (self.scratch[1], self.new_label());
        for (value, step) in cases {
            self.push(relation("identical", replace(is_it), [Source::Register(subject), value]));
            self.unless(Test::Falsy, is_it, |this| {
                this.push(step);
                this.push(Step::Jump(done));
            });
        }
        otherwise(self);
        self.push(Step::Label(done));
    }

    /// Takes the step for the register whose number is in `index`.
    fn by_register_number(&mut self, index: Register, step: impl Fn(Register) -> Step) {
        let number = self.scratch[0];
        self.fallible("integer-of", all([index]), Some(replace(number)));
        let cases =
            (0..self.chunk.register_count).map(|register| (constant(register), step(register)));
        self.switch(number, cases.collect(), |this| {
            this.fallible("refuse-register", all([number]), None)
        });
    }

    /// Which registers get boxed depends on the lambda, so an unknown one is tried against all.
    fn close(&mut self, to: Register, from: Register, known: Option<ChunkId>) {
        let (chunks, register_count) = (&self.listing.chunks, self.chunk.register_count);
        let step = |lambda: ChunkId| Step::Close {
            to: set(to),
            lambda,
            captures: chunks[lambda].captures.clone(),
        };
        let has_captures = |id: &ChunkId| {
            chunks[*id].captures.iter().max().is_some_and(|&last| last < register_count)
        };
        if let Some(lambda) = known.filter(has_captures) {
            return self.push(step(lambda));
        }
        let candidates = if known.is_some() { 0..0 } else { 0..chunks.len() };
        let cases = candidates.filter(has_captures).map(|id| (Source::Lambda(id), step(id)));
        self.switch(from, cases.collect(), |this| {
            this.fallible("close-over-nothing", all([from]), Some(set(to)))
        });
    }
}

fn relation(name: &'static str, to: Target, pair: [Source; 2]) -> Step {
    Step::Helper { name, args: pair.into(), to: Some(to), can_fail: false }
}
