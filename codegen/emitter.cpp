#include "codegen/emitter.h"

#include <llvm/IR/IRBuilder.h>
#include <llvm/IR/IntrinsicsX86.h>
#include <llvm/IR/Module.h>

#include <stdexcept>
#include <vector>

namespace jitfit::codegen {
namespace {

using llvm::Value;

constexpr std::size_t kBlockInstructions = 400;
constexpr std::size_t kLineDoubles = 8;
constexpr std::size_t kMostArguments = 3;

/// In the order of `Entry`.
enum EntryArgument : unsigned { kPrepared, kInputs, kMask, kFirst, kEnd, kColumns, kStride, kSums };

/// Argument k of row i is `values[k * rows + i]`, and the result replaces the first.
void evaluate_rows(const symbolic::Function* function, std::size_t arity, double* values, std::size_t rows) {
    for (std::size_t i = 0; i < rows; ++i) {
        std::array<double, kMostArguments> x{};
        for (std::size_t k = 0; k < arity; ++k) x[k] = values[k * rows + i];
        values[i] = function->value(x.data());
    }
}

}  // namespace

class Emitter::Writer {
public:
    Writer(Emitter& owner, llvm::Module& module, const Target& target, std::size_t parts)
        : target(target), parts(parts), lanes(target.lanes), ir(module.getContext()), owner_(owner) {
        llvm::Type* pointer = ir.getPtrTy();
        llvm::Type* size = ir.getInt64Ty();
        auto* type = llvm::FunctionType::get(ir.getInt32Ty(),
                                             {pointer, pointer, pointer, size, size, pointer, size, pointer}, false);
        function = llvm::Function::Create(type, llvm::Function::ExternalLinkage, kEntryName, module);
        function->setDoesNotThrow();
        const std::array names{"prepared", "inputs", "mask", "first", "end", "columns", "stride", "sums"};
        for (llvm::Argument& argument : function->args()) argument.setName(names[argument.getArgNo()]);
    }

    Value* argument(EntryArgument which) const { return function->getArg(which); }
    llvm::BasicBlock* new_block(const char* name) { return llvm::BasicBlock::Create(ir.getContext(), name, function); }
    llvm::VectorType* vector_of(llvm::Type* element) const { return llvm::FixedVectorType::get(element, lanes); }
    llvm::VectorType* doubles() { return vector_of(ir.getDoubleTy()); }
    Value* splat(double value) { return llvm::ConstantFP::get(doubles(), value); }
    Value* part(const Vec& vec, std::size_t i) { return vec.emitter != nullptr ? vec.parts[i] : splat(vec.constant); }
    Value* as_bits(Value* value) { return ir.CreateBitCast(value, vector_of(ir.getInt64Ty())); }
    Value* as_doubles(Value* value) { return ir.CreateBitCast(value, doubles()); }
    Value* advance(Value* pointer, Value* count) { return ir.CreateGEP(ir.getDoubleTy(), pointer, count); }
    Value* advance(Value* pointer, std::size_t count) {
        return count == 0 ? pointer : advance(pointer, ir.getInt64(count));
    }

    template <class Signature>
    Value* address(Signature* callee) {
        return ir.CreateIntToPtr(ir.getInt64(reinterpret_cast<std::uintptr_t>(callee)), ir.getPtrTy());
    }

    llvm::BasicBlock* continue_in(const char* name) {
        llvm::BasicBlock* block = new_block(name);
        ir.CreateBr(block);
        ir.SetInsertPoint(block);
        return block;
    }

    template <class Make>
    Vec each(Make make) {
        Vec result;
        result.emitter = &owner_;
        for (std::size_t i = 0; i < parts; ++i) result.parts[i] = make(i);
        written += parts;
        return result;
    }

    Vec load(Value* pointer) {
        return each([&](std::size_t i) { return load_vector(advance(pointer, i * lanes)); });
    }
    Value* load_vector(Value* pointer) { return ir.CreateAlignedLoad(doubles(), pointer, llvm::Align(8)); }

    void store(Value* pointer, const Vec& vec) {
        each([&](std::size_t i) {
            return ir.CreateAlignedStore(part(vec, i), advance(pointer, i * lanes), llvm::Align(8));
        });
    }

    /// Loaded at each use, which is cheaper than to spill the many that would stay in registers.
    Value* input_at_row(std::size_t index) {
        return advance(ir.CreateLoad(ir.getPtrTy(), ir.CreateConstGEP1_64(ir.getPtrTy(), argument(kInputs), index)),
                       row);
    }

    /// A value that starts as `initial` and passes from step to step.
    llvm::PHINode* carried(Value* initial) {
        llvm::PHINode* phi = ir.CreatePHI(initial->getType(), 2);
        phi->addIncoming(initial, &function->getEntryBlock());
        return phi;
    }

    Value* permute(Value* low, Value* high, Value* index) {
        return ir.CreateIntrinsic(llvm::Intrinsic::x86_avx512_vpermi2var_pd_512, {}, {low, index, high});
    }

    Value* operation(Instruction instruction, Value* a, Value* b, Value* c) {
        namespace intrinsic = llvm::Intrinsic;
        switch (instruction) {
            case Instruction::negate: return ir.CreateFNeg(a);
            case Instruction::add: return ir.CreateFAdd(a, b);
            case Instruction::subtract: return ir.CreateFSub(a, b);
            case Instruction::multiply: return ir.CreateFMul(a, b);
            case Instruction::divide: return ir.CreateFDiv(a, b);
            case Instruction::multiply_add:
                if (a == splat(1) || b == splat(1)) return ir.CreateFAdd(a == splat(1) ? b : a, c);
                return target.has_fma() ? ir.CreateIntrinsic(intrinsic::fma, {doubles()}, {a, b, c})
                                        : ir.CreateFAdd(ir.CreateFMul(a, b), c);
            case Instruction::sqrt: return ir.CreateUnaryIntrinsic(intrinsic::sqrt, a);
            case Instruction::abs: return ir.CreateUnaryIntrinsic(intrinsic::fabs, a);
            case Instruction::floor: return ir.CreateUnaryIntrinsic(intrinsic::floor, a);
            case Instruction::ceil: return ir.CreateUnaryIntrinsic(intrinsic::ceil, a);
            case Instruction::trunc: return ir.CreateUnaryIntrinsic(intrinsic::trunc, a);
            case Instruction::min: return ir.CreateMinNum(a, b);
            case Instruction::max: return ir.CreateMaxNum(a, b);
            case Instruction::less: return ir.CreateFCmpOLT(a, b);
            case Instruction::less_equal: return ir.CreateFCmpOLE(a, b);
            case Instruction::equal: return ir.CreateFCmpOEQ(a, b);
            case Instruction::not_less: return ir.CreateFCmpUGE(a, b);
            case Instruction::not_less_equal: return ir.CreateFCmpUGT(a, b);
            case Instruction::not_equal: return ir.CreateFCmpUNE(a, b);
            case Instruction::unordered: return ir.CreateFCmpUNO(a, b);
            case Instruction::both: return ir.CreateAnd(a, b);
            case Instruction::either: return ir.CreateOr(a, b);
            case Instruction::select: return ir.CreateSelect(a, b, c);
            case Instruction::bit_and: return on_bits(llvm::Instruction::And, a, b);
            case Instruction::bit_xor: return on_bits(llvm::Instruction::Xor, a, b);
            case Instruction::bit_add: return on_bits(llvm::Instruction::Add, a, b);
            case Instruction::bit_subtract: return on_bits(llvm::Instruction::Sub, a, b);
            case Instruction::shift_left: return on_bits(llvm::Instruction::Shl, a, b);
            case Instruction::shift_right: return on_bits(llvm::Instruction::LShr, a, b);
            case Instruction::sign_bit: return ir.CreateIsNeg(as_bits(a));
            case Instruction::scale: return on_all_lanes(intrinsic::x86_avx512_mask_scalef_pd_512, {a, b});
            case Instruction::exponent: return on_all_lanes(intrinsic::x86_avx512_mask_getexp_pd_512, {a});
            case Instruction::mantissa:
                return on_all_lanes(intrinsic::x86_avx512_mask_getmant_pd_512, {a, ir.getInt32(0b1011)});
        }
        throw std::logic_error("unknown instruction");
    }

    const Target target;
    const std::size_t parts;
    const unsigned lanes;
    llvm::IRBuilder<> ir;
    llvm::Function* function = nullptr;
    llvm::PHINode* row = nullptr;
    llvm::PHINode* columns = nullptr;
    /// Each carried value, with what it has become so far in this step.
    std::vector<std::pair<llvm::PHINode*, Value*>> sums;
    std::pair<llvm::PHINode*, Value*> distrusted;
    Vec selected;
    Value* arguments = nullptr;
    std::size_t written = 0;

private:
    Value* on_bits(llvm::Instruction::BinaryOps op, Value* a, Value* b) {
        Value* left = as_bits(a);
        return as_doubles(ir.CreateBinOp(op, left, as_bits(b)));
    }

    Value* on_all_lanes(llvm::Intrinsic::ID id, llvm::SmallVector<Value*, 5> operands) {
        constexpr unsigned kCurrentRounding = 4;
        operands.append({splat(0), ir.getInt8(0xff), ir.getInt32(kCurrentRounding)});
        return ir.CreateIntrinsic(id, {}, operands);
    }

    Emitter& owner_;
};

Emitter::Emitter(llvm::Module& module, const Target& target, std::size_t parts, std::size_t sums, bool masked)
    : writer_(std::make_unique<Writer>(*this, module, target, parts)) {
    Writer& w = *writer_;
    w.ir.SetInsertPoint(w.new_block("entry"));
    w.continue_in("step");
    w.row = w.carried(w.argument(kFirst));
    w.columns = w.carried(w.argument(kColumns));
    const auto from_zero = [&](Value* zero) {
        llvm::PHINode* phi = w.carried(zero);
        return std::pair<llvm::PHINode*, Value*>(phi, phi);
    };
    w.distrusted = from_zero(w.ir.getInt32(0));
    for (std::size_t j = 0; j < sums; ++j) w.sums.push_back(from_zero(w.splat(0)));
    if (!masked) return;
    Value* mask = w.ir.CreateGEP(w.ir.getInt8Ty(), w.argument(kMask), w.row);
    w.selected = w.each([&](std::size_t i) {
        Value* bytes = w.ir.CreateConstGEP1_64(w.ir.getInt8Ty(), mask, i * w.lanes);
        return w.ir.CreateIsNotNull(w.ir.CreateAlignedLoad(w.vector_of(w.ir.getInt8Ty()), bytes, llvm::Align(1)));
    });
}

Emitter::~Emitter() = default;

const Target& Emitter::target() const { return writer_->target; }

Vec Emitter::selected() const { return writer_->selected; }

Vec Emitter::constant(double value) {
    return writer_->each([&](std::size_t) { return writer_->splat(value); });
}

Vec Emitter::prepared(std::size_t index) {
    Writer& w = *writer_;
    Value* value =
        w.ir.CreateVectorSplat(w.lanes, w.ir.CreateLoad(w.ir.getDoubleTy(), w.advance(w.argument(kPrepared), index)));
    return w.each([&](std::size_t) { return value; });
}

Vec Emitter::input(std::size_t index) { return writer_->load(writer_->input_at_row(index)); }

void Emitter::prefetch(std::size_t input, std::size_t rows_ahead) {
    Writer& w = *writer_;
    Value* rows = w.input_at_row(input);
    for (std::size_t i = 0; i < w.parts * w.lanes; i += kLineDoubles) {
        Value* read = w.ir.getInt32(0);
        Value* into_second_level = w.ir.getInt32(2);
        Value* data = w.ir.getInt32(1);
        w.ir.CreateIntrinsic(llvm::Intrinsic::prefetch, {w.ir.getPtrTy()},
                             {w.advance(rows, rows_ahead + i), read, into_second_level, data});
    }
}

Vec Emitter::apply(Instruction instruction, std::initializer_list<Vec> operands, bool fusable) {
    Writer& w = *writer_;
    const llvm::IRBuilderBase::FastMathFlagGuard guard(w.ir);
    w.ir.getFastMathFlags().setAllowContract(fusable);
    return w.each([&](std::size_t i) {
        std::array<Value*, kMostArguments> x{};
        for (std::size_t k = 0; k < operands.size(); ++k) x[k] = w.part(operands.begin()[k], i);
        return w.operation(instruction, x[0], x[1], x[2]);
    });
}

Vec Emitter::permute(const std::array<double, 16>& table, const Vec& index) {
    Writer& w = *writer_;
    Value* low = llvm::ConstantDataVector::get(w.ir.getContext(), llvm::ArrayRef(table).take_front(w.lanes));
    Value* high = llvm::ConstantDataVector::get(w.ir.getContext(), llvm::ArrayRef(table).take_back(w.lanes));
    return w.each([&](std::size_t i) { return w.permute(low, high, w.as_bits(index.parts[i])); });
}

Vec Emitter::gather(std::size_t first, std::size_t count, const Vec& offset) {
    Writer& w = *writer_;
    Value* table = w.advance(w.argument(kPrepared), first);
    if (w.target.has_avx512() && count <= 2 * std::size_t{w.lanes}) {
        const auto half = [&](std::size_t start) {
            llvm::SmallVector<llvm::Constant*> present;
            for (std::size_t i = 0; i < w.lanes; ++i) present.push_back(w.ir.getInt1(start + i < count));
            return w.ir.CreateMaskedLoad(w.doubles(), w.advance(table, start), llvm::Align(8),
                                         llvm::ConstantVector::get(present));
        };
        Value* low = half(0);
        Value* high = count > w.lanes ? half(w.lanes) : low;
        return w.each([&](std::size_t i) {
            return w.permute(low, high, w.ir.CreateFPToSI(offset.parts[i], w.vector_of(w.ir.getInt64Ty())));
        });
    }
    // Lane by lane, since microcode makes the gather instructions of many processors slower than this.
    return w.each([&](std::size_t i) {
        Value* indices = w.ir.CreateFPToSI(offset.parts[i], w.vector_of(w.ir.getInt32Ty()));
        Value* result = llvm::PoisonValue::get(w.doubles());
        for (std::uint64_t lane = 0; lane < w.lanes; ++lane) {
            Value* index = w.ir.CreateZExt(w.ir.CreateExtractElement(indices, lane), w.ir.getInt64Ty());
            result =
                w.ir.CreateInsertElement(result, w.ir.CreateLoad(w.ir.getDoubleTy(), w.advance(table, index)), lane);
        }
        return result;
    });
}

Vec Emitter::call_on_vectors(void (*address)(), std::span<const Vec> arguments) {
    Writer& w = *writer_;
    auto* type =
        llvm::FunctionType::get(w.doubles(), llvm::SmallVector<llvm::Type*>(arguments.size(), w.doubles()), false);
    return w.each([&](std::size_t i) {
        llvm::SmallVector<Value*> x;
        for (const Vec& argument : arguments) x.push_back(w.part(argument, i));
        return w.ir.CreateCall(type, w.address(address), x);
    });
}

Vec Emitter::call_on_rows(const symbolic::Function& function, std::span<const Vec> arguments) {
    Writer& w = *writer_;
    const std::size_t rows = w.parts * w.lanes;
    if (w.arguments == nullptr) {
        llvm::IRBuilder<> entry(w.function->getEntryBlock().getTerminator());
        w.arguments = entry.CreateAlloca(llvm::ArrayType::get(w.doubles(), kMostArguments * w.parts));
    }
    for (std::size_t k = 0; k < arguments.size(); ++k) w.store(w.advance(w.arguments, k * rows), arguments[k]);
    llvm::Type* pointer = w.ir.getPtrTy();
    llvm::Type* size = w.ir.getInt64Ty();
    auto* type = llvm::FunctionType::get(w.ir.getVoidTy(), {pointer, size, pointer, size}, false);
    w.ir.CreateCall(type, w.address(evaluate_rows),
                    {w.address(&function), w.ir.getInt64(arguments.size()), w.arguments, w.ir.getInt64(rows)});
    return w.load(w.arguments);
}

void Emitter::store(std::size_t column, const Vec& value) {
    Writer& w = *writer_;
    w.store(w.advance(w.columns, w.ir.CreateMul(w.argument(kStride), w.ir.getInt64(column))), value);
}

void Emitter::add_product(std::size_t sum, const Vec& left, const Vec& right) {
    Writer& w = *writer_;
    Value*& total = w.sums[sum].second;
    w.each([&](std::size_t i) {
        return total = w.operation(Instruction::multiply_add, w.part(left, i), w.part(right, i), total);
    });
}

void Emitter::distrust(const Vec& where) {
    Writer& w = *writer_;
    const Vec rows = w.selected.emitter != nullptr ? where & w.selected : where;
    Value* any = rows.parts[0];
    for (std::size_t i = 1; i < w.parts; ++i) any = w.ir.CreateOr(any, rows.parts[i]);
    Value* bits = w.ir.CreateZExt(w.ir.CreateBitCast(any, w.ir.getIntNTy(w.lanes)), w.ir.getInt32Ty());
    w.distrusted.second = w.ir.CreateOr(w.distrusted.second, bits);
}

void Emitter::limit_block() {
    Writer& w = *writer_;
    if (w.written < kBlockInstructions) return;
    w.written = 0;
    w.continue_in("more");
}

void Emitter::finish() {
    Writer& w = *writer_;
    // The test of the loop stands apart. Its one-bit result would cost the whole block another round of LLVM's
    // combiner.
    llvm::BasicBlock* last = w.continue_in("next");
    const std::size_t rows = w.parts * w.lanes;
    Value* next_row = w.ir.CreateAdd(w.row, w.ir.getInt64(rows));
    w.row->addIncoming(next_row, last);
    w.columns->addIncoming(w.advance(w.columns, rows), last);
    w.distrusted.first->addIncoming(w.distrusted.second, last);
    for (const auto& [phi, total] : w.sums) phi->addIncoming(total, last);

    llvm::BasicBlock* done = w.new_block("done");
    w.ir.CreateCondBr(w.ir.CreateICmpULT(next_row, w.argument(kEnd)), w.row->getParent(), done);
    w.ir.SetInsertPoint(done);
    for (std::size_t j = 0; j < w.sums.size(); ++j) {
        w.ir.CreateAlignedStore(w.sums[j].second, w.advance(w.argument(kSums), j * w.lanes), llvm::Align(8));
    }
    w.ir.CreateRet(w.distrusted.second);
}

}  // namespace jitfit::codegen
