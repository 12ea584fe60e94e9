#include "harness.h"

#include <fcntl.h>
#include <linux/landlock.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <fstream>

#include "frontend/commands/table.h"
#include "frontend/session/runner.h"

namespace jitfit::fuzz {
namespace {

constexpr std::size_t kMostRows = 5000;
/// A fuzzed `cd` must not move the next input, or libFuzzer's own files.
int scratch_folder = -1;

void require_success(bool succeeded, const char* what) {
    if (succeeded) return;
    std::perror(what);
    std::_Exit(2);
}

/// With Landlock, the kernel refuses to write anywhere but here, and to read anything else but the system's programs.
void confine_to_working_folder() {
    require_success(access(".fuzz-scratch", F_OK) == 0, "not in a scratch folder; use tests/fuzz/run");
    constexpr std::uint64_t kAll = (LANDLOCK_ACCESS_FS_MAKE_SYM << 1) - 1;
    constexpr std::uint64_t kRead = LANDLOCK_ACCESS_FS_READ_FILE | LANDLOCK_ACCESS_FS_EXECUTE;
    const landlock_ruleset_attr handled{kAll};
    const long rules = syscall(SYS_landlock_create_ruleset, &handled, sizeof handled, 0);
    require_success(rules >= 0, "fuzzing needs Landlock (Linux 5.13)");
    const std::pair<const char*, std::uint64_t> allowed[] = {
        {".", kAll},
        {"/usr", kRead},
        {"/proc/self/exe", kRead},
        {"/proc", LANDLOCK_ACCESS_FS_READ_FILE | LANDLOCK_ACCESS_FS_READ_DIR},
        {"/dev/null", LANDLOCK_ACCESS_FS_READ_FILE | LANDLOCK_ACCESS_FS_WRITE_FILE},
    };
    for (const auto& [path, rights] : allowed) {
        const landlock_path_beneath_attr rule{rights, open(path, O_PATH | O_CLOEXEC)};
        require_success(syscall(SYS_landlock_add_rule, rules, LANDLOCK_RULE_PATH_BENEATH, &rule, 0) == 0, path);
        close(rule.parent_fd);
    }
    require_success(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 && syscall(SYS_landlock_restrict_self, rules, 0) == 0,
                    "Landlock");
    scratch_folder = open(".", O_PATH | O_CLOEXEC);
}

}  // namespace

Trial::Trial()
    : state({.threads = 1, .backend = Backend::interpreter}),
      deadline_(std::chrono::steady_clock::now() + std::chrono::seconds(3)) {
    state.callbacks.cancelled = [this] {
        return state.data.rows > kMostRows || std::chrono::steady_clock::now() > deadline_;
    };
}

bool Trial::run(std::string_view commands) {
    try {
        run_script(state, frontend::parse_script(commands)).json();
        return true;
    } catch (const std::exception&) {
        const Error error = frontend::current_error();
        const std::string message = error.render();
        if (error.rc != static_cast<int>(Rc::internal)) return false;
        std::fputs(message.c_str(), stderr);
        std::abort();
    }
}

void Trial::add_data() {
    static const data::Table table = [] {
        Trial maker;
        maker.state.callbacks = {};
        require_success(maker.run(R"(set obs 8
                                     generate y = round(9*exp(-_n/4)) + mod(_n, 2)
                                     generate x = cond(_n == 5, .a, _n/2 - 1)
                                     generate byte g = mod(_n, 3)
                                     generate t = _n
                                     generate s = substr("abcab", _n, 2))"),
                        "making the data");
        return maker.state.data;
    }();
    state.data = table;
    state.time_series.time = "t";
}

std::string input_file(std::string_view contents, std::string_view extension) {
    std::string name = fmt::format("input-{}.{}", getpid(), extension);
    std::ofstream(name, std::ios::binary) << contents;
    return name;
}

}  // namespace jitfit::fuzz

extern "C" int LLVMFuzzerInitialize(int* /*count*/, char*** /*words*/) {
    jitfit::fuzz::confine_to_working_folder();
    return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const char* bytes, std::size_t size) {
    jitfit::fuzz::try_input({bytes, size});
    jitfit::fuzz::require_success(fchdir(jitfit::fuzz::scratch_folder) == 0, "returning to the scratch folder");
    return 0;
}
