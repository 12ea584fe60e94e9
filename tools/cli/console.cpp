#include "console.h"

#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <cstdio>
#include <ctime>
#include <string>
#include <utility>

#include "arguments.h"

namespace jitfit::cli {
namespace {

constexpr int kNotConvergedCode = 430;

/// When Ctrl-C was first pressed in this command, or 0.
std::atomic<std::time_t> interrupted_at = 0;

/// Pressing twice out of impatience must not cost the data, but a command that does not react must be escapable.
void note_interrupt(int signal) {
    constexpr std::time_t kPatienceSeconds = 5;
    const std::time_t now = std::time(nullptr);
    if (interrupted_at == 0) interrupted_at = now;
    if (now - interrupted_at < kPatienceSeconds) return;
    std::signal(signal, SIG_DFL);
    std::raise(signal);
}

void write_text(std::FILE* stream, std::string_view text) { std::fwrite(text.data(), 1, text.size(), stream); }

}  // namespace

Console::Console(bool json, bool silent) : json_(json), silent_(silent), on_terminal_(isatty(STDERR_FILENO) != 0) {
    begin_command();
}

void Console::catch_interrupts() {
    // A background job has it ignored.
    if (std::signal(SIGINT, note_interrupt) == SIG_IGN) std::signal(SIGINT, SIG_IGN);
}

void Console::pass_on_interrupt() {
    if (interrupted_at == 0) return;
    std::signal(SIGINT, SIG_DFL);
    std::raise(SIGINT);
}

void Console::begin_command() {
    interrupted_at = 0;
    next_progress_ = Clock::now() + std::chrono::seconds(1);
}

Callbacks Console::callbacks() {
    Callbacks callbacks;
    if (silent_) return callbacks;
    callbacks.note = [this](std::string_view note) { write_message("note: " + std::string(note) + "\n"); };
    callbacks.result = [this](const Result& result) { write_result(result); };
    callbacks.cancelled = [] { return interrupted_at != 0; };
    if (!json_) callbacks.output = [this](std::string_view text) { write_output(text); };
    if (on_terminal_) {
        callbacks.progress = [this](std::string_view task, double done, double total) {
            show_progress(task, done, total);
        };
    }
    return callbacks;
}

void Console::write_output(std::string_view text) {
    hide_progress();
    write_text(stdout, text);
    // Dots come without a line end.
    if (on_terminal_ && !text.ends_with('\n')) std::fflush(stdout);
}

void Console::write_result(const Result& result) {
    hide_progress();
    if (json_) write_text(stdout, result.json() + "\n");
    std::fflush(stdout);
    if (result.rc == kNotConvergedCode) {
        unconverged_ = true;
        write_message("warning r(430): " + result.error + "\n");
    }
    next_progress_ = Clock::now() + std::chrono::seconds(1);
}

void Console::report(const Error& error) {
    // The terminal has echoed ^C.
    write_message((interrupted_at != 0 ? "\n" : "") + error.render());
}

void Console::write_message(std::string_view text) {
    if (silent_) return;
    hide_progress();
    std::fflush(stdout);
    write_text(stderr, text);
}

void Console::show_progress(std::string_view task, double done, double total) {
    constexpr std::size_t kBarWidth = 30;
    if (Clock::now() < next_progress_) return;
    next_progress_ = Clock::now() + std::chrono::milliseconds(100);
    std::string line = "\r" + std::string(task) + " ";
    if (total > 0) {
        const double part = std::clamp(done / total, 0.0, 1.0);
        const auto filled = static_cast<std::size_t>(part * kBarWidth);
        line += "[" + std::string(filled, '#') + std::string(kBarWidth - filled, ' ') + "] ";
        line += std::to_string(static_cast<int>(100 * part)) + "%";
    } else {
        line += std::to_string(static_cast<long>(done));
    }
    std::fflush(stdout);
    write_text(stderr, line + "\x1b[K");
    progress_shown_ = true;
}

void Console::hide_progress() {
    if (std::exchange(progress_shown_, false)) write_text(stderr, "\r\x1b[K");
}

int Console::finish() {
    if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0) {
        write_message("jitfit: the results could not be written to standard output\n");
        return kFailure;
    }
    return unconverged_ ? kNotConverged : kSuccess;
}

}  // namespace jitfit::cli
