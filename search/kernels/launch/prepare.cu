// What precedes a kernel: checks the values of its arguments and fills its outputs, all in one
// launch. search/kernels/preparation.py writes the tasks.
#include "portable.h"

constexpr i64 TASK_TILE = 16384;  // items for one block

enum Action : i64 { CHECK_I8, CHECK_U8, CHECK_I16, CHECK_U16, CHECK_I32, CHECK_U32, CHECK_I64,
                    CHECK_F32, CHECK_F64, CHECK_OFFSETS, FILL_1, FILL_2, FILL_4, FILL_8 };

struct Task {
    i64 first_block;
    Action action;
    i64 distance;  // of the array from `refused`, in bytes
    i64 count;
    i64 low, high;  // inclusive, and for floats the bits of an f64; a fill writes `low`
    i64 shortest, longest;  // of the rows that offsets describe
};

template <class T, class Bound>
DEVICE bool any_outside(u64 array, i64 first, i32 count, Bound low, Bound high) {
    const T* values = reinterpret_cast<const T*>(array) + first;
    return block_max(count, 0, [&](i32 i) {
        return (low <= values[i]) & (values[i] <= high) ? 0 : 1;
    });
}

DEVICE bool any_bad_row(u64 array, i64 first, i32 count, const Task& task) {
    const u64* offsets = reinterpret_cast<const u64*>(array) + first;
    return block_max(i32(min_of(task.count - 1 - first, count)), 0, [&](i32 i) {
        const i64 length = i64(offsets[i + 1] - offsets[i]);
        return (task.shortest <= length) & (length <= task.longest) ? 0 : 1;
    });
}

template <class T> DEVICE bool fill(u64 array, i64 first, i32 count, i64 bits) {
    T* values = reinterpret_cast<T*>(array) + first;
    FOR_LANES(i, count) values[i] = T(bits);
    return false;
}

DEVICE bool fails(const Task& task, u64 array, i64 first) {
    const i32 count = i32(min_of(task.count - first, TASK_TILE));
    const i64 low = task.low, high = task.high;
    const f64 least = double_from_bits(low), most = double_from_bits(high);
    switch (task.action) {
        case CHECK_I8: return any_outside<i8>(array, first, count, i32(low), i32(high));
        case CHECK_U8: return any_outside<u8>(array, first, count, i32(low), i32(high));
        case CHECK_I16: return any_outside<i16>(array, first, count, i32(low), i32(high));
        case CHECK_U16: return any_outside<u16>(array, first, count, i32(low), i32(high));
        case CHECK_I32: return any_outside<i32>(array, first, count, i32(low), i32(high));
        case CHECK_U32: return any_outside<u32>(array, first, count, low, high);
        case CHECK_I64: return any_outside<i64>(array, first, count, low, high);
        case CHECK_F32: return any_outside<f32>(array, first, count, f32(least), f32(most));
        case CHECK_F64: return any_outside<f64>(array, first, count, least, most);
        case CHECK_OFFSETS:
            return any_outside<i64>(array, first, count, low, high) ||
                   any_bad_row(array, first, count, task);
        case FILL_1: return fill<u8>(array, first, count, low);
        case FILL_2: return fill<u16>(array, first, count, low);
        case FILL_4: return fill<u32>(array, first, count, low);
        case FILL_8: return fill<u64>(array, first, count, low);
    }
    return true;
}

// Tasks are numbered from `first_number`, and `refused` keeps the lowest number that has failed.
KERNEL(prepare_launch, In<i64> table, i32 count, i64 first_number, InOut<i64> refused) {
    const Task* tasks = reinterpret_cast<const Task*>(table);
    i32 own = 0;
    while (own + 1 < count && tasks[own + 1].first_block <= block.index()) ++own;
    const Task task = tasks[own];
    const u64 array = reinterpret_cast<u64>(refused) + u64(task.distance);
    if (fails(task, array, (block.index() - task.first_block) * TASK_TILE)) {
        ONE_LANE atomic_min(refused, first_number + own);
    }
}
