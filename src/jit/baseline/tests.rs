//! Checks the assembler's encodings against a disassembler.

use iced_x86::{Decoder, DecoderOptions, Formatter, IntelFormatter, MemorySizeOptions};

use super::assembler::{Assembler, Condition, RBP, RSP, RegMem, Register, Size, Size::*, XMM0};
use super::frame;
use super::instructions::*;

fn assemble(emit: impl FnOnce(&mut Assembler)) -> (Vec<u8>, usize) {
    let mut out = Assembler::default();
    emit(&mut out);
    let length = out.offset();
    (out.finish(), length)
}

/// In Intel's syntax, with decimal numbers.
fn disassemble(code: &[u8]) -> Vec<String> {
    let mut formatter = IntelFormatter::new();
    let options = formatter.options_mut();
    options.set_number_base(iced_x86::NumberBase::Decimal);
    options.set_memory_size_options(MemorySizeOptions::Always);
    options.set_branch_leading_zeros(false);
    options.set_show_branch_size(false);
    options.set_signed_immediate_operands(true);
    options.set_use_pseudo_ops(true);
    let lines = Decoder::new(64, code, DecoderOptions::NONE).into_iter().map(|instruction| {
        let mut line = String::new();
        formatter.format(&instruction, &mut line);
        line
    });
    lines.collect()
}

/// Asserts that `emit` makes exactly the instructions in `expected`.
#[track_caller]
fn check(expected: &str, emit: impl FnOnce(&mut Assembler)) {
    let (code, length) = assemble(emit);
    assert_eq!(disassemble(&code[..length]).join("; "), expected, "{code:02X?}");
}

fn integers() -> impl Iterator<Item = Register> {
    (0..16).map(Register)
}

fn floats() -> impl Iterator<Item = Register> + Clone {
    (16..32).map(Register)
}

fn name(register: Register, size: Size) -> String {
    let (number, names) = (register.0, ["ax", "cx", "dx", "bx", "sp", "bp", "si", "di"]);
    match (names.get(usize::from(number)), size) {
        _ if register.is_float() => format!("xmm{}", number - 16),
        (Some(name), Byte) => format!("{}l", name.trim_end_matches('x')),
        (Some(name), Dword) => format!("e{name}"),
        (Some(name), Qword) => format!("r{name}"),
        (None, Byte) => format!("r{number}b"),
        (None, Dword) => format!("r{number}d"),
        (None, Qword) => format!("r{number}"),
    }
}

fn pointer(size: Size) -> &'static str {
    ["byte ptr ", "dword ptr ", "qword ptr "][size as usize]
}

/// Memory operands, with their text: each base, and one index from each half of the registers.
fn addresses(pointer: &str) -> Vec<(RegMem, String)> {
    let based = |base| (RegMem::at(base, -8), format!("{pointer}[{}-8]", name(base, Qword)));
    let indexed = |index| {
        let place = RegMem::Memory { base: Some(RBP), index: Some((index, 3)), offset: 512 };
        (place, format!("{pointer}[rbp+{}*8+512]", name(index, Qword)))
    };
    integers().map(based).chain([6, 12].map(Register).map(indexed)).collect()
}

/// Those addresses, and all of `registers`.
fn operands(registers: impl Iterator<Item = Register>, size: Size) -> Vec<(RegMem, String)> {
    registers.map(|it| (it.into(), name(it, size))).chain(addresses(pointer(size))).collect()
}

/// Checks `op register, rm` for every pair.
fn check_pairs(
    (mnemonic, op): (&str, Instruction),
    size: Size,
    registers: impl Iterator<Item = Register>,
    operands: &[(RegMem, String)],
) {
    for register in registers {
        for (rm, text) in operands {
            let expected = format!("{mnemonic} {},{text}", name(register, size));
            check(&expected, |out| out.op(op, size, register, *rm));
        }
    }
}

/// Checks `op rm, register` for every pair.
fn check_reversed_pairs(mnemonic: &str, op: Instruction, size: Size) {
    for (rm, text) in operands(integers(), size) {
        for register in integers() {
            let expected = format!("{mnemonic} {text},{}", name(register, size));
            check(&expected, |out| out.op_into(op, size, rm, register));
        }
    }
}

fn check_immediates(mnemonic: &str, op: Instruction, size: Size, numbers: &[i32]) {
    for (rm, text) in operands(integers(), size) {
        for &number in numbers.iter().filter(|&&it| size != Byte || i8::try_from(it).is_ok()) {
            let expected = format!("{mnemonic} {text},{number}");
            check(&expected, |out| out.op_immediate(op, size, rm, number));
        }
    }
}

fn check_unary(mnemonic: &str, op: Instruction, size: Size, shown: Size, suffix: &str) {
    for (rm, text) in operands(integers(), shown) {
        check(&format!("{mnemonic} {text}{suffix}"), |out| out.op_unary(op, size, rm));
    }
}

fn conditions() -> impl Iterator<Item = (Condition, &'static str)> {
    let pairs = [
        (Condition::BELOW, "b", "ae"),
        (Condition::EQUAL, "e", "ne"),
        (Condition::ABOVE, "a", "be"),
        (Condition::UNORDERED, "p", "np"),
        (Condition::LESS, "l", "ge"),
        (Condition::GREATER, "g", "le"),
    ];
    pairs.into_iter().flat_map(|(when, yes, no)| [(when, yes), (when.opposite(), no)])
}

/// Jumps forward and back over `gap` bytes.
fn check_jumps(mnemonic: &str, when: Option<Condition>, gap: usize) {
    let (code, length) = assemble(|out| {
        let (start, end) = (out.new_label(), out.new_label());
        out.bind(start);
        out.jump(when, end);
        (0..gap).for_each(|_| out.op_bare(INT3, Dword));
        out.jump(when, start);
        out.bind(end);
    });
    let lines = disassemble(&code[..length]);
    assert_eq!(lines.len(), gap + 2);
    assert_eq!(lines[0], format!("{mnemonic} {length}"));
    assert_eq!(lines[gap + 1], format!("{mnemonic} 0"));
}

#[test]
fn every_instruction_disassembles_to_its_mnemonic_and_operands() {
    for &(constant, op) in ALL {
        let mnemonic = &*constant.split('_').next().unwrap().to_lowercase();
        let (named, sizes) = ((mnemonic, op), [Dword, Qword]);
        match op {
            MOV | ADD | OR | AND | SUB | XOR | CMP | TEST => {
                for size in [Byte, Dword, Qword] {
                    let numbers = [0, 1, -1, 127, 128, -128, -129, i32::MAX, i32::MIN];
                    check_immediates(mnemonic, op, size, &numbers);
                    check_reversed_pairs(mnemonic, op, size);
                    // `TEST` is symmetrical, and has the one form.
                    if size != Byte && op != TEST {
                        check_pairs(named, size, integers(), &operands(integers(), size));
                    }
                }
            }
            IMUL => {
                for size in sizes {
                    check_pairs(named, size, integers(), &operands(integers(), size));
                }
            }
            LEA => {
                sizes.into_iter().for_each(|it| check_pairs(named, it, integers(), &addresses("")))
            }
            MOVSXD => check_pairs(named, Qword, integers(), &operands(integers(), Dword)),
            MOVZX => {
                check_pairs(named, Dword, integers(), &addresses(pointer(Byte)));
                for it in integers() {
                    let expected = format!("movzx {},{}", name(it, Dword), name(it, Byte));
                    check(&expected, |out| out.op(op, Byte, it, it));
                }
            }
            MOVZX_SHORT => check_pairs(named, Dword, integers(), &addresses("word ptr ")),
            MOV_SHORT => {
                for (rm, text) in addresses("word ptr ") {
                    for (from, name) in [(Register(6), "si"), (Register(9), "r9w")] {
                        check(&format!("mov {text},{name}"), |out| out.op(op, Dword, from, rm));
                    }
                }
            }
            CVTSS2SD => check_pairs(named, Dword, floats(), &operands(floats(), Dword)),
            SHL | SHR | SAR => {
                for size in sizes {
                    check_immediates(mnemonic, op, size, &[0, 1, 31, 63]);
                    check_unary(mnemonic, op, size, size, ",cl");
                }
            }
            MUL | DIV | IDIV => check_unary(mnemonic, op, Qword, Qword, ""),
            NOP => check_unary(mnemonic, op, Dword, Dword, ""),
            CALL | JMP => {
                for (rm, text) in operands(integers(), Qword) {
                    check(&format!("{mnemonic} {text}"), |out| out.transfer(op, Some(rm)));
                }
            }
            CALL_RELATIVE | JMP_RELATIVE => {
                check(&format!("ret; {mnemonic} 0"), |out| {
                    out.op_bare(RET, Dword);
                    out.transfer(if op == CALL_RELATIVE { CALL } else { JMP }, None);
                });
            }
            CMOVCC => conditions().for_each(|(when, suffix)| {
                let named = (&*format!("cmov{suffix}"), op.plus(when.0));
                check_pairs(named, Qword, integers(), &operands(integers(), Qword));
            }),
            SETCC => conditions().for_each(|(when, suffix)| {
                check_unary(&format!("set{suffix}"), op.plus(when.0), Byte, Byte, "");
            }),
            JCC => {
                conditions().for_each(|(when, it)| check_jumps(&format!("j{it}"), Some(when), 1))
            }
            PUSH | POP => {
                check(&format!("{mnemonic} rbp"), |out| out.op_bare(op.plus(RBP.0), Dword))
            }
            CQO => check(mnemonic, |out| out.op_bare(op, Qword)),
            RET | INT3 => check(mnemonic, |out| out.op_bare(op, Dword)),
            MOV_CONSTANT => integers().for_each(check_constants),
            MOVAPS | ANDPS | XORPS => {
                let registers: Vec<_> = floats().map(|it| (it.into(), name(it, Qword))).collect();
                check_pairs(named, Dword, floats(), &registers);
            }
            MOVSD | ADDSD | SUBSD | MULSD | DIVSD | SQRTSD | UCOMISD | CVTSD2SS => {
                check_pairs(named, Dword, floats(), &operands(floats(), Qword));
            }
            MOVQ | CVTSI2SD => check_pairs(named, Qword, floats(), &operands(integers(), Qword)),
            MOVSD_STORE | MOVQ_STORE => {
                let size = if op == MOVQ_STORE { Qword } else { Dword };
                let places = if size == Qword {
                    operands(integers(), Qword)
                } else {
                    addresses(pointer(Qword))
                };
                for ((rm, text), from) in
                    places.iter().flat_map(|it| floats().map(move |from| (it, from)))
                {
                    check(&format!("{mnemonic} {text},{}", name(from, Qword)), |out| {
                        out.op(op, size, from, *rm)
                    });
                }
            }
            ROUNDSD | CMPSD => {
                let (mnemonic, byte, suffix) = match op {
                    ROUNDSD => (mnemonic, Rounding::Up as u8, ",2"),
                    _ => ("cmpeqsd", ORDERED_EQUAL, ""),
                };
                for (to, (rm, text)) in floats().cycle().zip(operands(floats(), Qword)) {
                    check(&format!("{mnemonic} {},{text}{suffix}", name(to, Qword)), |out| {
                        out.op(op, Dword, to, rm);
                        out.put(&[byte]);
                    });
                }
            }
            _ => panic!("{constant} has no check"),
        }
    }
}

fn check_constants(to: Register) {
    for bits in [0, 1, u32::MAX.into(), 1 << 32, 1 << 63, u64::MAX] {
        let expected = match u32::try_from(bits) {
            Ok(low) => format!("mov {},{}", name(to, Dword), low as i32),
            Err(_) => format!("mov {},{}", name(to, Qword), bits as i64),
        };
        check(&expected, |out| out.load(to, RegMem::Pooled(bits)));
    }
}

#[test]
fn every_address_has_its_base_index_scale_and_displacement() {
    let indexes = integers().filter(|&it| it != RSP).flat_map(|it| (0..4).map(move |by| (it, by)));
    let decoded = |it: Option<Register>| {
        it.map_or(iced_x86::Register::None, |it| iced_x86::Register::RAX + u32::from(it.0))
    };
    for index in indexes.map(Some).chain([None]) {
        for base in integers().map(Some).chain([None]) {
            for offset in [0, 1, 127, 128, -128, -129, i32::MAX, i32::MIN] {
                let place = RegMem::Memory { base, index, offset };
                let (code, length) = assemble(|out| out.load(Register(9), place));
                let load = Decoder::new(64, &code, DecoderOptions::NONE).decode();
                assert_eq!((load.len(), load.op0_register()), (length, iced_x86::Register::R9));
                assert_eq!(load.memory_base(), decoded(base), "{code:02X?}");
                assert_eq!(load.memory_index(), decoded(index.map(|it| it.0)), "{code:02X?}");
                assert_eq!(load.memory_index_scale(), 1 << index.map_or(0, |it| it.1));
                assert_eq!(load.memory_displacement64() as i64, i64::from(offset));
            }
        }
    }
}

#[test]
fn displacements_and_immediates_are_as_short_as_they_can_be() {
    let load = |base, offset| assemble(|out| out.load(RBP, RegMem::at(Register(base), offset))).1;
    assert_eq!([0, 127, -128, 128].map(|offset| load(0, offset)), [3, 4, 4, 7]);
    // `rsp` and `r12` need a SIB byte, and `rbp` and `r13` a displacement.
    assert_eq!([4, 12, 5, 13].map(|base| load(base, 0)), [4; 4]);
    let add = |number| assemble(|out| out.op_immediate(ADD, Qword, RBP.into(), number)).1;
    assert_eq!([127, -128, 128, -129].map(add), [4, 4, 7, 7]);
}

#[test]
fn jumps_reach_near_and_far_in_both_directions() {
    for gap in [0, 120, 130, 70_000] {
        check_jumps("jmp", None, gap);
        check_jumps("jl", Some(Condition::LESS), gap);
    }
}

#[test]
fn a_jump_to_an_empty_block_goes_to_its_target() {
    check("ret; jmp 0", |out| {
        let (target, empty) = (out.new_label(), out.new_label());
        out.bind(target);
        out.op_bare(RET, Dword);
        out.jump(None, empty);
        out.bind(empty);
        assert!(out.forward(empty, target));
    });
}

#[test]
fn copies_suit_the_kinds_of_register() {
    let (slot, float) = (RegMem::at(RSP, 0), Register(25));
    check("", |out| out.load(RBP, RBP.into()));
    check("mov rbp,rsp", |out| out.load(RBP, RSP.into()));
    check("movaps xmm0,xmm9", |out| out.load(XMM0, float.into()));
    check("movq xmm9,rbp", |out| out.load(float, RBP.into()));
    check("movq rbp,xmm9", |out| out.load(RBP, float.into()));
    check("movsd xmm9,qword ptr [rsp]", |out| out.load(float, slot));
    check("movsd qword ptr [rsp],xmm9", |out| out.store(Qword, slot, float));
    check("mov byte ptr [rsp],bpl", |out| out.store(Byte, slot, RBP));
}

#[test]
fn constants_are_pooled_once_each_after_the_code() {
    let (code, length) = assemble(|out| {
        [7, u64::MAX, 7].into_iter().for_each(|bits| out.load(XMM0, RegMem::Pooled(bits)));
        out.op_bare(RET, Dword);
    });
    let loads = [32, 40, 32].map(|at| format!("movsd xmm0,qword ptr [{at}]"));
    assert_eq!(disassemble(&code[..length - 1]), loads);
    assert_eq!(disassemble(&code[length..32]), ["int3"; 7]);
    assert_eq!(code[32..], [7, u64::MAX].map(u64::to_le_bytes).concat());
}

#[test]
fn the_tail_call_mark_is_the_no_op_that_is_emitted() {
    let (code, length) = assemble(frame::mark_tail_call);
    assert_eq!(code[..length], frame::TAIL_CALL_MARK.to_le_bytes());
}
