#include "codegen/jit.h"

#include <llvm/Analysis/TargetLibraryInfo.h>
#include <llvm/Analysis/TargetTransformInfo.h>
#include <llvm/CodeGen/MachineModuleInfo.h>
#include <llvm/CodeGen/Passes.h>
#include <llvm/CodeGen/TargetPassConfig.h>
#include <llvm/ExecutionEngine/Orc/Core.h>
#include <llvm/ExecutionEngine/Orc/ObjectLinkingLayer.h>
#include <llvm/IR/DiagnosticInfo.h>
#include <llvm/IR/DiagnosticPrinter.h>
#include <llvm/IR/LegacyPassManager.h>
#include <llvm/IR/Module.h>
#include <llvm/IR/Verifier.h>
#include <llvm/MC/TargetRegistry.h>
#include <llvm/Support/TargetSelect.h>
#include <llvm/Target/TargetMachine.h>
#include <llvm/TargetParser/Host.h>

#include <cmath>
#include <mutex>
#include <stdexcept>

namespace jitfit::codegen {
namespace {

[[noreturn]] void fail_in_llvm(const std::string& message) { throw std::runtime_error("LLVM failed: " + message); }

void check_llvm(llvm::Error error) {
    if (error) fail_in_llvm(llvm::toString(std::move(error)));
}

template <class T>
T checked(llvm::Expected<T> expected) {
    check_llvm(expected.takeError());
    return std::move(*expected);
}

std::unique_ptr<llvm::LLVMTargetMachine> make_machine([[maybe_unused]] const Target& target) {
    static std::once_flag registered;
    std::call_once(registered, [] {
        llvm::InitializeNativeTarget();
        llvm::InitializeNativeTargetAsmPrinter();
    });
#ifdef __x86_64__
    // The width alone sets the instructions, so processors of one width give the same bits.
    const std::string processor = "x86-64";
    const std::string features = target.has_avx512()                ? "+avx512f,+avx512dq,+avx512vl,+avx512bw,+evex512"
                                 : target.has_fma()                 ? "+avx2,+fma"
                                 : __builtin_cpu_supports("sse4.2") ? "+sse4.2"
                                                                    : "";
#else
    const std::string processor = llvm::sys::getHostCPUName().str();
    const std::string features;
#endif
    const std::string triple = llvm::sys::getProcessTriple();
    std::string problem;
    const llvm::Target* native = llvm::TargetRegistry::lookupTarget(triple, problem);
    if (native == nullptr) fail_in_llvm(problem);
    return std::unique_ptr<llvm::LLVMTargetMachine>(static_cast<llvm::LLVMTargetMachine*>(
        native->createTargetMachine(triple, processor, features, {}, llvm::Reloc::PIC_, llvm::CodeModel::Small)));
}

/// Passes that find nothing to improve in one straight loop, or too little to repay their time.
void disable_idle_passes(llvm::TargetPassConfig& config) {
    for (const char* pass : {&llvm::MachineSchedulerID,
                             &llvm::EarlyMachineLICMID,
                             &llvm::PeepholeOptimizerID,
                             &llvm::MachineCSEID,
                             &llvm::MachineCombinerID,
                             &llvm::LiveRangeShrinkID,
                             &llvm::MachineCopyPropagationID,
                             &llvm::DeadMachineInstructionElimID,
                             &llvm::MachineLICMID,
                             &llvm::MachineSinkingID,
                             &llvm::PostRAMachineSinkingID,
                             &llvm::EarlyTailDuplicateID,
                             &llvm::TailDuplicateID,
                             &llvm::BranchFolderPassID,
                             &llvm::EarlyIfConverterID,
                             &llvm::OptimizePHIsID,
                             &llvm::StackColoringID,
                             &llvm::ShrinkWrapID,
                             &llvm::MachineLateInstrsCleanupID,
                             &llvm::PostRASchedulerID,
                             &llvm::MachineBlockPlacementID,
                             &llvm::LiveDebugValuesID,
                             &llvm::RemoveRedundantDebugValuesID,
                             &llvm::DetectDeadLanesID,
                             &llvm::RenameIndependentSubregsID}) {
        config.disablePass(pass);
    }
}

/// Each kernel has a session of its own, so nothing of it stays behind when it goes.
class LinkedObject {
public:
    LinkedObject()
        : session_(std::make_unique<llvm::orc::UnsupportedExecutorProcessControl>()),
          linker_(session_, checked(llvm::jitlink::InProcessMemoryManager::Create())) {
        session_.setErrorReporter([this](llvm::Error error) { problem_ += llvm::toString(std::move(error)) + ". "; });
    }
    ~LinkedObject() { llvm::consumeError(session_.endSession()); }

    Entry link(llvm::StringRef object) {
        llvm::orc::JITDylib& library = session_.createBareJITDylib(kEntryName);
        // A processor without instructions for rounding calls these.
        using Rounding = double (*)(double);
        llvm::orc::SymbolMap symbols;
        for (const auto& [name, function] :
             {std::pair<const char*, Rounding>{"floor", std::floor}, {"ceil", std::ceil}, {"trunc", std::trunc}}) {
            symbols[session_.intern(name)] = {llvm::orc::ExecutorAddr::fromPtr(function),
                                              llvm::JITSymbolFlags::Exported};
        }
        check_llvm(library.define(llvm::orc::absoluteSymbols(std::move(symbols))));
        check_llvm(linker_.add(library, llvm::MemoryBuffer::getMemBufferCopy(object)));
        auto symbol = session_.lookup({&library}, kEntryName);
        if (!symbol) fail_in_llvm(problem_ + llvm::toString(symbol.takeError()));
        return symbol->getAddress().toPtr<Entry>();
    }

private:
    std::string problem_;
    llvm::orc::ExecutionSession session_;
    llvm::orc::ObjectLinkingLayer linker_;
};

/// The IR of one kernel.
class KernelModule {
public:
    KernelModule(const Program& program, const Target& target, const LoopShape& shape,
                 const llvm::TargetMachine& machine)
        : module_(kEntryName, context_) {
        context_.setDiagnosticHandlerCallBack(note_error, &problem_);
        module_.setTargetTriple(machine.getTargetTriple().str());
        module_.setDataLayout(machine.createDataLayout());
        translate(program, target, shape, module_);
        module_.getFunction(kEntryName)->addFnAttr("tune-cpu", "generic");
#ifndef NDEBUG
        llvm::raw_string_ostream out(problem_);
        if (llvm::verifyModule(module_, &out)) fail_in_llvm(problem_);
#endif
    }

    std::string text() const {
        std::string text;
        llvm::raw_string_ostream(text) << module_;
        return text;
    }

    /// The usual pipeline, without its passes over the IR: the emitter has done their work.
    llvm::SmallString<0> generate(llvm::LLVMTargetMachine& machine, bool huge, llvm::CodeGenFileType type) {
        machine.setOptLevel(huge ? llvm::CodeGenOptLevel::None : llvm::CodeGenOptLevel::Less);
        machine.setO0WantsFastISel(false);
        llvm::SmallString<0> output;
        llvm::raw_svector_ostream out(output);
        llvm::legacy::PassManager passes;
        passes.add(llvm::createTargetTransformInfoWrapperPass(machine.getTargetIRAnalysis()));
        auto* machine_info = new llvm::MachineModuleInfoWrapperPass(&machine);
        llvm::TargetPassConfig* config = machine.createPassConfig(passes);
        passes.add(config);
        passes.add(machine_info);
        disable_idle_passes(*config);
        if (config->addInstSelector()) fail_in_llvm("no instruction selector");
        passes.add(llvm::Pass::createPass(&llvm::FinalizeISelID));
        config->addMachinePasses();
        config->setInitialized();
        if (machine.addAsmPrinter(passes, out, nullptr, type, machine_info->getMMI().getContext()))
            fail_in_llvm("no writer of machine code");
        passes.run(module_);
        if (!problem_.empty()) fail_in_llvm(problem_);
        return output;
    }

private:
    static void note_error(const llvm::DiagnosticInfo* info, void* problem) {
        if (info->getSeverity() != llvm::DS_Error) return;
        llvm::raw_string_ostream out(*static_cast<std::string*>(problem));
        llvm::DiagnosticPrinterRawOStream printer(out);
        info->print(printer);
    }

    std::string problem_;
    llvm::LLVMContext context_;
    llvm::Module module_;
};

}  // namespace

class Jit::Pipeline {
public:
    explicit Pipeline(const Target& target) : target(target), machine(make_machine(target)) {}

    Target target;
    std::unique_ptr<llvm::LLVMTargetMachine> machine;
};

Jit::Jit(const Target& target) : pipeline_(std::make_unique<Pipeline>(target)) {}
Jit::~Jit() = default;

MachineCode Jit::compile(const Program& program, const LoopShape& shape) {
    const auto& [target, machine] = *pipeline_;
    const llvm::SmallString<0> object = KernelModule(program, target, shape, *machine)
                                            .generate(*machine, shape.huge, llvm::CodeGenFileType::ObjectFile);
    auto linked = std::make_shared<LinkedObject>();
    const Entry entry = linked->link(object);
    const auto lanes = static_cast<std::size_t>(target.lanes);
    return {entry, lanes, lanes * shape.parts, std::move(linked)};
}

std::string Jit::listing(const Program& program, const LoopShape& shape, Listing kind) {
    const auto& [target, machine] = *pipeline_;
    KernelModule module(program, target, shape, *machine);
    if (kind == Listing::ir) return module.text();
    return std::string(module.generate(*machine, shape.huge, llvm::CodeGenFileType::AssemblyFile));
}

}  // namespace jitfit::codegen
