//! Lists of freed small blocks in front of the default allocator, which takes a fifth of a translation's time without.
//!
//! A block stays in its size class, so the memory of each class is that of its busiest moment.

#![expect(unsafe_code, reason = "an allocator hands out raw memory")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr;

/// The step between size classes, and the alignment of their blocks.
const STEP: usize = 8;
const LARGEST: usize = 512;
const SLAB: Layout = Layout::new::<[u64; 2048]>();

/// The first free block of each class. A free block starts with the address of the next.
struct Pool([Cell<*mut u8>; LARGEST / STEP]);

// SAFETY: this module is only built for WebAssembly without threads.
unsafe impl Sync for Pool {}

#[global_allocator]
static POOL: Pool = Pool([const { Cell::new(ptr::null_mut()) }; LARGEST / STEP]);

#[inline(always)]
fn class(size: usize, align: usize) -> Option<usize> {
    let class = size.wrapping_sub(1) / STEP;
    if class < LARGEST / STEP && align <= STEP { Some(class) } else { None }
}

impl Pool {
    #[inline(always)]
    unsafe fn push(&self, class: usize, block: *mut u8) {
        // SAFETY: the caller gives up a block of this class, which is large and aligned enough for an address.
        unsafe { *block.cast() = self.0[class].get() };
        self.0[class].set(block);
    }

    #[cold]
    #[inline(never)]
    fn refill(&self, class: usize) {
        let size = (class + 1) * STEP;
        // SAFETY: the layout is not empty, and each block lies within the new slab, apart from the others.
        unsafe {
            let slab = System.alloc(SLAB);
            for at in (0..if slab.is_null() { 0 } else { SLAB.size() / size }).rev() {
                self.push(class, slab.add(at * size));
            }
        }
    }
}

// SAFETY: a layout always has the same class, or none, so each block goes back to where it came from.
unsafe impl GlobalAlloc for Pool {
    #[inline(always)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Some(class) = class(layout.size(), layout.align()) else { return unsafe { System.alloc(layout) } };
        if self.0[class].get().is_null() {
            self.refill(class);
        }
        let block = self.0[class].get();
        if !block.is_null() {
            self.0[class].set(unsafe { *block.cast() });
        }
        block
    }

    #[inline(always)]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match class(layout.size(), layout.align()) {
            Some(class) => unsafe { self.push(class, block) },
            None => unsafe { System.dealloc(block, layout) },
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        match (class(layout.size(), layout.align()), class(size, layout.align())) {
            (None, None) => unsafe { System.realloc(block, layout, size) },
            (old, new) if old == new => block,
            _ => unsafe {
                let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                if !moved.is_null() {
                    ptr::copy_nonoverlapping(block, moved, layout.size().min(size));
                    self.dealloc(block, layout);
                }
                moved
            },
        }
    }
}
