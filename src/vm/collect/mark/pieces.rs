//! Scanning what may be too large for one pause: containers, channels and fibers.

use std::ptr::NonNull;

use super::super::marks::Marks;
use super::super::objects::{Changed, abstract_at, fiber_at, header, values_of};
use super::{Marker, OBJECT_WORK, PIECE};
use crate::bytecode::FRAME_HEADER;
use crate::heap::{Cursor, Header, heap};
use crate::value::{Abstract, Type, TypeSet, Value};
use crate::vm::{Fiber, Frame, vm};

impl<M: Marks> Marker<M> {
    pub(super) fn push_cursor(object: NonNull<Header>, position: usize, floor: usize) {
        let cursor = M::SLICED.map(|mark| Cursor { object, position, floor, mark });
        heap().changes.scanning.borrow_mut().extend(cursor);
    }

    pub(super) fn next_cursor(&self) -> Option<Cursor> {
        let last = heap().changes.scanning.borrow().last().copied();
        last.filter(|cursor| Some(cursor.mark) == M::SLICED)
    }

    /// Scans more of the large object that was met last, and says whether there was one.
    pub(super) fn scan_piece(&mut self) -> bool {
        let Some(Cursor { object, position, floor, .. }) = self.next_cursor() else { return false };
        heap().changes.scanning.borrow_mut().pop();
        if let Some(fiber) = fiber_at(object) {
            self.scan_frames(fiber, fiber.frame_at(position), floor, false);
        } else if let Some(object) = abstract_at(object) {
            self.scan_abstract_below(object, position);
        } else {
            // SAFETY: marking changes no container.
            let rest = unsafe { values_of(object) }.get(position..).unwrap_or_default();
            self.visit_strong(header(&object), &rest[..rest.len().min(PIECE)]);
            (rest.len() > PIECE).then(|| Self::push_cursor(object, position + PIECE, 0));
        }
        true
    }

    /// As `visit_all`, for a large container. Which of its values are references is as good as random, so
    /// they are picked out without a branch each. A minor collection finds most of them old already.
    pub(super) fn visit_many(&mut self, values: &[Value]) {
        const IMMUTABLE: TypeSet = TypeSet::of(&[Type::Tuple, Type::Struct]);
        self.work += values.len();
        for group in values.chunks(u64::BITS as usize) {
            let mut references =
                group.iter().rfold(0, |bits, value| 2 * bits + u64::from(value.may_be_reference()));
            while references != 0 {
                let value = group[references.trailing_zeros() as usize];
                references &= references - 1;
                let may_skip = self.is_minor && value.is_in(IMMUTABLE);
                if !(may_skip && value.header().is_some_and(Header::is_old_unread)) {
                    self.visit(value);
                }
            }
        }
    }

    #[inline(always)]
    pub(super) fn scan_abstract(&mut self, object: Abstract) {
        match (object.ty().trace, object.ty().trace_piece.and(M::SLICED)) {
            (_, Some(_)) => self.scan_abstract_below(object, usize::MAX),
            (Some(hook), None) => {
                hook(object);
                self.work += OBJECT_WORK;
                self.take_grey();
            }
            (None, None) => {}
        }
    }

    fn scan_abstract_below(&mut self, object: Abstract, end: usize) {
        let lowest = object.ty().trace_piece.map_or(0, |hook| hook(object, end, PIECE));
        if lowest > 0 {
            self.work += PIECE;
            Self::push_cursor(NonNull::from(&object.header), lowest, 0);
        }
        self.take_grey();
    }

    #[inline(never)]
    pub(super) fn scan_fiber(&mut self, fiber: Fiber, floor: usize) {
        self.keep_storage(&fiber.header, fiber.data.get(), fiber.capacity.get());
        let (env, child, function) = (fiber.env.get(), fiber.child.get(), fiber.unstarted.get());
        self.visit_all(&[env.into(), child.into(), function.into(), fiber.last_value.get()]);
        self.visit_all(&[fiber.ev_stream.get().into(), fiber.supervisor.get().into()]);
        if fiber.is_waiting() {
            vm().hooks.trace_wait.get().inspect(|hook| hook(fiber));
        }
        let top = fiber.top_frame();
        let is_last = top.is_some_and(|top| self.scan_frame(top, fiber.top.get() as usize));
        self.scan_frames(fiber, top, floor, is_last);
    }

    /// Scans the frames below `above`, unless that `is_last`, down to the one at `floor`. It leaves a
    /// cursor if they are many.
    fn scan_frames(
        &mut self,
        fiber: Fiber,
        mut above: Option<Frame>,
        floor: usize,
        mut is_last: bool,
    ) {
        let (object, limit) = (NonNull::from(&fiber.header), self.work + PIECE);
        while let Some(callee) = above.filter(|_| !is_last) {
            if M::SLICED.is_some() && self.work >= limit {
                return Self::push_cursor(object, callee.base, floor);
            }
            above = callee.caller().filter(|frame| frame.base >= floor);
            is_last = above.is_some_and(|frame| self.scan_frame(frame, callee.base - FRAME_HEADER));
        }
        if self.is_minor {
            let floor = above.map_or(0, |frame| frame.base);
            if heap().has_cursors() {
                // The frames that another piece would have gone on from may be gone.
                heap().move_cursors(&fiber.header, |base| base.min(floor));
            }
            if heap().changes.is_marking.get() {
                self.scanned_fibers.push(Changed { object, floor });
            }
        }
    }

    /// Says whether the frames below are known to be unchanged.
    #[inline]
    fn scan_frame(&mut self, frame: Frame, pushed_end: usize) -> bool {
        self.work += FRAME_HEADER;
        self.visit(frame.header().callee.get());
        frame.env().inspect(|env| self.visit_object(&env.header));
        self.visit_all(frame.raw_slots());
        self.visit_all(frame.pushed_up_to(pushed_end));
        M::PROMOTES && frame.note_scanned() && self.is_minor
    }
}
