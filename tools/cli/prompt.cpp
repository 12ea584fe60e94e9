#include "prompt.h"

#include <glob.h>
#include <histedit.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <clocale>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <optional>
#include <string>
#include <vector>

namespace jitfit::cli {
namespace {

constexpr int kHistoryLines = 2000;

/// Empty if history is not to be kept.
std::string history_path() {
    if (const char* chosen = std::getenv("JITFIT_HISTORY")) return chosen;
    const char* home = std::getenv("HOME");
    return home != nullptr ? std::string(home) + "/.jitfit_history" : "";
}

std::vector<std::string> files_starting(const std::string& start) {
    glob_t found{};
    std::vector<std::string> paths;
    if (glob((start + "*").c_str(), GLOB_MARK | GLOB_TILDE, nullptr, &found) == 0) {
        paths.assign(found.gl_pathv, found.gl_pathv + found.gl_pathc);
    }
    globfree(&found);
    // As typed, so that ~ stays.
    const std::string folder = start.substr(0, start.rfind('/') + 1);
    for (std::string& path : paths) path = folder + path.substr(path.rfind('/', path.size() - 2) + 1);
    return paths;
}

/// The endings that could follow `line`, and the part of it that they continue.
std::pair<std::vector<std::string>, std::string> candidates_for(const Session& session, const std::string& line) {
    const std::size_t path_start = line.find_last_of(" \"") + 1;
    std::string before = " " + line.substr(0, path_start);
    before.erase(before.find_last_not_of(" \"") + 1);
    for (const char* word : {" use", " using", " do", " run", " include", " delimited", " excel", " save", " cd"}) {
        if (before.ends_with(word)) return {files_starting(line.substr(path_start)), line.substr(path_start)};
    }
    const auto in_name = [](unsigned char c) { return c >= 0x80 || c == '_' || std::isalnum(c) != 0; };
    return {session.completions(line),
            std::string(std::find_if_not(line.rbegin(), line.rend(), in_name).base(), line.end())};
}

class LineEditor {
public:
    explicit LineEditor(const Session& session)
        : session_(session), editor_(el_init("jitfit", stdin, stderr, stderr)), history_(history_init()) {
        if (editor_ == nullptr || history_ == nullptr) throw std::bad_alloc();
        history(history_, &event_, H_SETSIZE, kHistoryLines);
        history(history_, &event_, H_SETUNIQUE, 1);
        if (!path_.empty()) history(history_, &event_, H_LOAD, path_.c_str());
        el_set(editor_, EL_CLIENTDATA, this);
        el_set(editor_, EL_EDITOR, "emacs");
        el_set(editor_, EL_SIGNAL, 1);
        el_set(editor_, EL_HIST, history, history_);
        el_set(editor_, EL_PROMPT, +[](EditLine* editor) { return owner(editor).prompt_; });
        el_set(
            editor_, EL_ADDFN, "complete", "Complete a name",
            +[](EditLine* editor, int) { return owner(editor).complete(); });
        el_set(editor_, EL_BIND, "^I", "complete", nullptr);
        el_set(editor_, EL_BIND, "^R", "em-inc-search-prev", nullptr);
        el_set(editor_, EL_BIND, "^W", "ed-delete-prev-word", nullptr);
        el_set(editor_, EL_BIND, "\\e[3~", "ed-delete-next-char", nullptr);
        el_source(editor_, nullptr);
    }
    LineEditor(const LineEditor&) = delete;
    LineEditor& operator=(const LineEditor&) = delete;
    ~LineEditor() {
        el_end(editor_);
        history_end(history_);
    }

    /// One command with any block; empty after Ctrl-C, and nothing at the end of input.
    std::optional<std::string> read() {
        std::string text;
        do {
            prompt_ = text.empty() ? ". " : "> ";
            int length = 0;
            const char* line = el_gets(editor_, &length);
            if (line == nullptr) {
                const bool interrupted = length < 0 && errno == EINTR;
                std::fputc('\n', stderr);
                return interrupted || !text.empty() ? std::optional<std::string>("") : std::nullopt;
            }
            remember(line);
            text += line;
        } while (!Session::is_complete(text));
        return text;
    }

private:
    static LineEditor& owner(EditLine* editor) {
        void* self = nullptr;
        el_get(editor, EL_CLIENTDATA, &self);
        return *static_cast<LineEditor*>(self);
    }

    void remember(std::string line) {
        line.erase(line.find_last_not_of(" \t\r\n") + 1);
        if (line.empty()) return;
        history(history_, &event_, H_ENTER, line.c_str());
        if (!path_.empty()) history(history_, &event_, H_SAVE, path_.c_str());
    }

    unsigned char complete() {
        const LineInfo* info = el_line(editor_);
        const std::string line(info->buffer, info->cursor);
        // A tab that indents a pasted line.
        if (line.find_first_not_of(' ') == std::string::npos) return el_insertstr(editor_, "    "), CC_REFRESH;
        // A tab between pasted cells: more input is waiting already.
        int waiting = 0;
        if (ioctl(STDIN_FILENO, FIONREAD, &waiting) == 0 && waiting > 0) return el_insertstr(editor_, " "), CC_REFRESH;
        const auto [names, typed] = candidates_for(session_, line);
        if (names.empty()) return CC_REFRESH_BEEP;
        std::string common = names.front();
        for (const std::string& name : names) common.erase(std::ranges::mismatch(common, name).in1, common.end());
        if (common.size() > typed.size()) return el_insertstr(editor_, common.c_str() + typed.size()), CC_REFRESH;
        if (names.size() == 1) return CC_NORM;
        constexpr std::size_t kMostListed = 100;
        std::string listing = "\n";
        for (std::size_t i = 0; i < std::min(names.size(), kMostListed); ++i) listing += names[i] + "  ";
        std::fputs((listing + (names.size() > kMostListed ? "...\n" : "\n")).c_str(), stderr);
        return CC_REDISPLAY;
    }

    const Session& session_;
    EditLine* editor_;
    History* history_;
    HistEvent event_{};
    std::string path_ = history_path();
    const char* prompt_ = "";
};

}  // namespace

void run_prompt(Session& session, Console& console) {
    std::setlocale(LC_CTYPE, "");
    std::fprintf(stderr, "jitfit %s. Type help for the commands, and exit or Ctrl-D to leave.\n",
                 std::string(version()).c_str());
    Console::catch_interrupts();
    LineEditor editor(session);
    while (!session.exited()) {
        const std::optional<std::string> text = editor.read();
        if (!text) return;
        console.begin_command();
        try {
            session.run(*text);
        } catch (const Error& error) {
            console.report(error);
        }
        console.begin_command();
    }
}

}  // namespace jitfit::cli
