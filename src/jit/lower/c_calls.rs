//! Lowers direct calls to C, and the conversions of their arguments and results.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use smallvec::SmallVec;

use super::{Lowering, TRUSTED, WORD};
use crate::arch;
use crate::c_types::Scalar;
use crate::heap::Header;
use crate::jit::helpers;
use crate::jit::ir::{Field, NodeId, Range, Rep};
use crate::value::{Type, TypeSet, Value};

impl Lowering<'_> {
    /// As `foreign::enter`, followed by a safepoint, since C may have allocated.
    pub(super) fn call_c(&mut self, id: NodeId) -> clif::Value {
        let (graph, node) = (self.graph, &self.graph[id]);
        let &[target, callee, spill, ref given @ ..] = &node.args[..] else {
            unreachable!("a call to C has these operands")
        };
        let place = self.word(self.addresses.c_landing as u64);
        let landing = self.out.ins().load(WORD, TRUSTED, place, 0);
        let mut args = SmallVec::<[_; 8]>::from_slice(&[self.operand(target), landing]);
        args.extend(self.operands(given));
        let returned = &[WORD, WORD, types::F64][..if node.rep == Rep::Float { 3 } else { 2 }];
        let enter = self.word(arch::enter as *const () as u64);
        let results = self.call_giving(self.convention, enter, &args, returned);
        let (flag, one) =
            (self.word(self.addresses.return_from_c as u64), self.out.ins().iconst(types::I8, 1));
        self.out.ins().store(TRUSTED, one, flag, 0);

        let ([unusual, raised, collect], done) =
            ([(); 3].map(|()| self.out.cold_block()), self.out.create_block());
        let place = self.word(self.addresses.collection_due as u64);
        let is_due = self.out.ins().uload8(WORD, TRUSTED, place, 0);
        let is_unusual = self.out.ins().bor(is_due, results[1]);
        self.out.ins().brif(is_unusual, unusual, &[], done, &[]);
        self.out.switch_to_block(unusual);
        self.out.ins().brif(results[1], raised, &[], collect, &[]);

        self.out.switch_to_block(raised);
        let boxed = graph[spill].args.iter().take_while(|&&arg| graph[arg].rep == Rep::Boxed);
        let frame = [self.operand(callee), self.operand(spill), self.word(boxed.count() as u64)];
        self.call(helpers::c_raised().address, &[&results[..2], &frame].concat(), WORD);
        let exit = self.exit_of(id);
        self.out.jump(exit, &[]);

        self.out.switch_to_block(collect);
        self.call_preserving(helpers::collect().address, [results[0]; 2]);
        self.out.jump(done, &[]);
        self.out.switch_to_block(done);
        results[if node.rep == Rep::Float { 2 } else { 0 }]
    }

    /// Converts the commonest values inline, and the rest as the interpreter does.
    pub(super) fn convert_for_c(&mut self, id: NodeId, scalar: Scalar) -> clif::Value {
        let (exit, value) = (self.guard_exit(id), self.operand(self.graph[id].args[0]));
        let (slowly, (done, [bits])) = (self.out.create_block(), self.out.block_taking([WORD]));
        let (quick, helper) = match scalar {
            Scalar::Pointer => (self.quick_pointer(value, done, slowly), helpers::pointer_for_c()),
            Scalar::String => (self.quick_string(value, slowly), helpers::string_for_c()),
            _ => {
                let float = self.bitcast(types::F64, value);
                let (whole, differs) = self.whole_part(None, float, value, Range::WIDE);
                self.out.jump_if(differs, slowly, &[]);
                if scalar == Scalar::Signed(8) {
                    (whole, helpers::signed_for_c())
                } else {
                    let is_negative = self.compare_to(IntCC::SignedLessThan, whole, 0);
                    self.out.jump_if(is_negative, exit, &[]);
                    (whole, helpers::unsigned_for_c())
                }
            }
        };
        self.out.jump(done, &[quick]);

        self.out.switch_to_block(slowly);
        let helper = self.word(helper.address as u64);
        let outcome = self.call_giving(self.convention, helper, &[value], &[WORD; 2]);
        self.out.jump_if(outcome[1], exit, &[]);
        self.out.jump(done, &[outcome[0]]);
        self.out.switch_to_block(done);
        bits
    }

    fn address_in(&mut self, value: clif::Value) -> clif::Value {
        let mask = self.word(Value::PAYLOAD_MASK);
        let payload = self.out.ins().band(value, mask);
        self.payload_address(payload)
    }

    fn jump_unless_type(&mut self, value: clif::Value, types: TypeSet, other: clif::Block) {
        let (matches, next) = (self.is_type(value, types), self.out.create_block());
        let differs = self.opposite(matches).expect("a test of types is a comparison");
        self.out.ins().brif(differs, other, &[], next, &[]);
        self.out.switch_to_block(next);
    }

    fn load_field(&mut self, field: Field, base: clif::Value) -> clif::Value {
        self.load_at(field.width, WORD, base, field.offset)
    }

    /// Gives the bytes of a buffer that C has had before, having sent other usual values to `done`.
    fn quick_pointer(
        &mut self,
        value: clif::Value,
        done: clif::Block,
        slowly: clif::Block,
    ) -> clif::Value {
        let (address, is_own) = (self.address_in(value), self.is_type(value, Scalar::ADDRESSED));
        self.out.jump_if(is_own, done, &[address]);
        let (null, is_nil) = (self.word(0), self.is_type(value, Type::Nil.set()));
        self.out.jump_if(is_nil, done, &[null]);
        self.jump_unless_type(value, Type::Buffer.set(), slowly);
        let flags = self.out.ins().load(types::I32, TRUSTED, address, 0);
        let shared = self.out.ins().band_imm_u(flags, i64::from(Header::SHARED_WITH_C));
        let is_private = self.out.ins().icmp_imm_u(IntCC::Equal, shared, 0);
        self.out.jump_if(is_private, slowly, &[]);
        self.buffer_data(address)
    }

    fn buffer_data(&mut self, buffer: clif::Value) -> clif::Value {
        self.load_field(Field::storage(Type::Buffer).expect("a buffer has storage"), buffer)
    }

    /// The first word of a short string is filled up with zeros, and none may come before those.
    fn quick_string(&mut self, value: clif::Value, slowly: clif::Block) -> clif::Value {
        const ONES: u64 = u64::MAX / 0xFF;
        self.jump_unless_type(value, Type::String.set(), slowly);
        let address = self.address_in(value);
        let length = self.load_field(Field::count(Type::String), address);
        let is_long = self.compare_to(IntCC::UnsignedGreaterThanOrEqual, length, 8);
        self.out.jump_if(is_long, slowly, &[]);
        let (ones, all, tops) = (self.word(ONES), self.word(u64::MAX), self.word(ONES << 7));
        let (text, used) =
            (self.out.ins().load(WORD, TRUSTED, address, 0), self.out.ins().ishl_imm_u(length, 3));
        let padding = self.out.ins().ishl(all, used);
        let filled = self.out.ins().bor(text, padding);
        // Subtracting one sets the top bit of a byte that lacked it only if some byte is zero.
        let (lowered, inverse) =
            (self.out.ins().isub(filled, ones), self.out.ins().bxor(filled, all));
        let gained = self.out.ins().band(lowered, inverse);
        let has_zero = self.out.ins().band(gained, tops);
        self.out.jump_if(has_zero, slowly, &[]);
        address
    }

    pub(super) fn bytes_at(&mut self, id: NodeId, size: usize) -> clif::Value {
        let (exit, args) = (self.guard_exit(id), self.operands(&self.graph[id].args));
        let (found, [start, length]) = self.out.block_taking([WORD; 2]);
        let (address, mut possible) =
            (self.address_in(args[0]), self.graph[self.graph[id].args[0]].types);
        for ty in [Type::Buffer, Type::Pointer, Type::String] {
            if !possible.contains(ty) {
                continue;
            }
            possible = possible.without(ty.set());
            let other = (!possible.is_empty()).then(|| self.out.create_block());
            other.inspect(|&other| self.jump_unless_type(args[0], ty.set(), other));
            let bytes = match ty {
                Type::Buffer => {
                    [self.buffer_data(address), self.load_field(Field::count(ty), address)]
                }
                Type::String => [address, self.load_field(Field::count(ty), address)],
                _ => {
                    let unknown = self.word(u64::MAX);
                    [address, self.out.ins().select(address, unknown, address)]
                }
            };
            self.out.jump(found, &bytes);
            other.inspect(|&other| self.out.switch_to_block(other));
        }
        if !possible.is_empty() {
            // Nothing can be read from any other type.
            let zero = self.word(0);
            self.out.jump(found, &[zero; 2]);
        }
        self.out.switch_to_block(found);
        let end = self.out.ins().iadd_imm_s(args[1], size as i64);
        let is_outside = self.out.ins().icmp(IntCC::UnsignedGreaterThan, end, length);
        self.out.jump_if(is_outside, exit, &[]);
        self.out.ins().iadd(start, args[1])
    }

    /// As `Value::foreign_number`. A branch lets what follows start sooner than a selection would.
    pub(super) fn canonical_nan(&mut self, number: clif::Value) -> clif::Value {
        let (replace, (done, [result])) =
            (self.out.cold_block(), self.out.block_taking([types::F64]));
        let is_nan = self.out.ins().fcmp(FloatCC::Unordered, number, number);
        self.out.jump_if(is_nan, replace, &[]);
        self.out.jump(done, &[number]);
        self.out.switch_to_block(replace);
        let plain = self.out.ins().f64const(f64::NAN);
        self.out.jump(done, &[plain]);
        self.out.switch_to_block(done);
        result
    }
}
