// Runs commands on inline data:
//
//     Lab lab({{"x", {1, 2, 3}}, {"y", {2, 4, kMissing}}});
//     CHECK(lab.run("summarize x").scalars["mean"] == 2);
//     CHECK(lab.failure("summarize z").rc == 111);
#pragma once

#include <unistd.h>

#include <catch2/catch.hpp>
#include <filesystem>
#include <fstream>
#include <limits>
#include <string>
#include <utility>
#include <vector>

#include "jitfit/session.h"

namespace jitfit::testing {

inline constexpr double kMissing = std::numeric_limits<double>::quiet_NaN();

using Columns = std::vector<std::pair<std::string, std::vector<double>>>;

class Lab : public Session {
public:
    explicit Lab(const Columns& columns = {}, SessionOptions options = {}) : Session(std::move(options)) {
        for (const auto& [name, numbers] : columns) add(name, numbers);
    }

    void add(const std::string& name, std::vector<double> numbers) {
        const auto kept = std::make_shared<std::vector<double>>(std::move(numbers));
        borrow(name, *kept, kept);
    }

    double value(const std::string& expression) { return run("display " + expression).scalars["value"]; }

    std::vector<double> column(const std::string& name) const { return {values(name).begin(), values(name).end()}; }

    /// The error of commands that must fail.
    Error failure(const std::string& commands) {
        try {
            run(commands);
        } catch (const Error& error) {
            return error;
        }
        FAIL("no error from: " << commands);
        return {0, ""};
    }
};

/// The text that an error points at.
inline std::string underlined(const Error& error) { return error.command.substr(error.offset, error.length); }

/// A folder that is removed with its files.
class TemporaryFolder {
public:
    TemporaryFolder() : path_((std::filesystem::temp_directory_path() / "jitfit-test-XXXXXX").string()) {
        REQUIRE(mkdtemp(path_.data()) != nullptr);
    }
    TemporaryFolder(const TemporaryFolder&) = delete;
    ~TemporaryFolder() {
        std::error_code ignored;
        std::filesystem::remove_all(path_, ignored);
    }

    const std::string& path() const { return path_; }
    /// Gives the file's path.
    std::string write(const std::string& name, const std::string& contents) const {
        std::string file = path_ + "/" + name;
        std::ofstream(file, std::ios::binary) << contents;
        return file;
    }

private:
    std::string path_;
};

}  // namespace jitfit::testing
