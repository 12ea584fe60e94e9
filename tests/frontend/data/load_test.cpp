#include <sys/resource.h>

#include <csignal>
#include <thread>

#include "frontend/data/export.h"
#include "symbolic/missing.h"
#include "tests/frontend/data/files.h"

using namespace jitfit;
using namespace jitfit::testing;
using Catch::Contains;

namespace {

std::string counting_csv(int first, int count) {
    std::string text = "x,s\n";
    for (int i = first; i < first + count; ++i) text += fmt::format("{}.5,w{}\n", i, i % 13);
    return text;
}

std::string as_dta(const data::Table& table) {
    std::string file;
    data::write_dta(table, [&](std::string_view bytes) { file += bytes; });
    return file;
}

std::string as_csv(const data::Table& table, const data::ExportOptions& options = {}) {
    std::string file;
    data::write_delimited(table, options, solver::Workers(2), [&](std::string_view bytes) { file += bytes; });
    return file;
}

data::Column column_of(const std::string& name, const std::vector<double>& numbers,
                       data::Storage storage = data::Storage::float64) {
    data::Column column{.name = name, .storage = storage};
    solver::Buffer values(numbers.size());
    std::ranges::copy(numbers, values.data());
    column.assign(std::move(values));
    return column;
}

/// Stands for a full disk: no file may grow beyond a few bytes.
class SmallDisk {
public:
    SmallDisk() : old_handler_(std::signal(SIGXFSZ, SIG_IGN)) {
        getrlimit(RLIMIT_FSIZE, &old_);
        const rlimit small{100, old_.rlim_max};
        setrlimit(RLIMIT_FSIZE, &small);
    }
    SmallDisk(const SmallDisk&) = delete;
    ~SmallDisk() {
        setrlimit(RLIMIT_FSIZE, &old_);
        std::signal(SIGXFSZ, old_handler_);
    }

private:
    void (*old_handler_)(int);
    rlimit old_ = {};
};

}  // namespace

TEST_CASE("the shares of any files hold each row once, in order", "[files]") {
    const TemporaryFolder folder;
    folder.write("part1", counting_csv(0, 40));
    folder.write("part2", as_dta(read_bytes(counting_csv(40, 7)).table));
    folder.write("part3", "s,x\nw8,47.5\n");
    const std::string pattern = GENERATE("/part1", "/part*");
    const std::size_t shares = GENERATE(1, 2, 3, 7, 60);
    std::string numbers;
    std::string texts;
    for (std::size_t rank = 0; rank < shares; ++rank) {
        const data::Table table =
            data::read_table(folder.path() + pattern, {.share = {rank, shares}}, solver::Workers(1)).table;
        REQUIRE(table.columns[0].name == "x");
        REQUIRE(table.columns[1].is_text());
        if (table.rows == 0) continue;
        numbers += " " + cells_of(table, "x");
        texts += " " + cells_of(table, "s");
    }
    CHECK("x:" + numbers + "; s:" + texts == cells_in(counting_csv(0, pattern == "/part1" ? 40 : 48)));
}

TEST_CASE("a share names lines as the whole file counts them", "[files]") {
    CHECK_THAT(refusal_to_read(counting_csv(0, 300) + "1,2,3\n", {.share = {2, 3}}), Contains("line 302"));
}

TEST_CASE("files with other columns are not combined", "[files]") {
    const TemporaryFolder folder;
    const auto refusal = [&](const std::string& second) {
        const std::vector<std::string> paths = {folder.write("one", "x,y\n1,2\n"), folder.write("two", second)};
        return refusal_of([&] { data::read_tables(paths, {}, solver::Workers(1)); });
    };
    CHECK_THAT(refusal("x\n1\n"), Contains("lacks the column y"));
    CHECK_THAT(refusal("x,y,z\n1,2,3\n"), Contains("has a column z"));
    CHECK_THAT(refusal("x,y\n1,2\n3,b\n"), Contains("text") && Contains("line 3"));
}

TEST_CASE("threads and the memory limit do not change what is read", "[files]") {
    const std::string text = counting_csv(0, 50'000);
    const data::Table plain = read_bytes(text).table;
    for (const data::Table& other : {read_bytes(text, {}, 2).table, read_bytes(text, {.memory_limit = 1}, 2).table,
                                     read_bytes(as_dta(plain), {.memory_limit = 1}, 2).table}) {
        CHECK(std::ranges::equal(other.columns[0].values, plain.columns[0].values));
        CHECK(std::ranges::equal(other.columns[1].values, plain.columns[1].values));
        CHECK(other.columns[0].extent.max == 49'999.5);
    }
}

TEST_CASE("progress comes on the calling thread, and can stop a load", "[files]") {
    const std::string text = counting_csv(0, 50'000);
    std::vector<double> seen;
    const auto watch = [&, caller = std::this_thread::get_id()](double done) {
        seen.push_back(done);
        return std::this_thread::get_id() == caller;
    };
    CHECK(read_bytes(text, {.progress = watch}, 2).table.rows == 50'000);
    CHECK(std::ranges::is_sorted(seen));
    CHECK_THAT(refusal_to_read(text, {.progress = [](double done) { return done < 0.3; }}), Contains("interrupted"));
}

TEST_CASE("a full disk is an error that leaves the old file whole", "[files]") {
    const TemporaryFolder folder;
    const std::string old_content = counting_csv(0, 1000);
    const std::string path = folder.write("data.csv", old_content);
    CHECK_THAT(refusal_of([&] {
                   const SmallDisk disk;
                   data::write_file(path, true, std::string(1000, 'x'));
               }),
               Contains("cannot write"));
    CHECK(content_of(path) == old_content);
    CHECK(std::distance(std::filesystem::directory_iterator(folder.path()), {}) == 1);
    CHECK_THAT(refusal_of([&] {
                   const SmallDisk disk;
                   data::read_table(path, {.memory_limit = 1}, solver::Workers(1));
               }),
               Contains("TMPDIR"));
}

TEST_CASE("a file is overwritten only on request, and keeps its links and permissions", "[files]") {
    namespace fs = std::filesystem;
    const TemporaryFolder folder;
    const std::string path = folder.path() + "/out";
    data::write_file(path, false, "one");
    CHECK_THAT(refusal_of([&] { data::write_file(path, false, "two"); }), Contains("replace"));
    CHECK(content_of(path) == "one");
    fs::permissions(path, fs::perms::owner_read | fs::perms::owner_write);
    fs::create_symlink(path, path + "-link");
    data::write_file(path + "-link", true, "two");
    CHECK(content_of(path) == "two");
    CHECK(fs::status(path).permissions() == (fs::perms::owner_read | fs::perms::owner_write));
    CHECK_THAT(refusal_of([&] { data::write_file(folder.path(), true, ""); }), Contains("not an ordinary file"));
}

TEST_CASE("exported text reads back with the same bits, and holds no formula", "[files]") {
    data::Table table{4,
                      {column_of("x", {0.1 + 0.2, -5e-324, 100'000, kMissing}),
                       column_of("d", {0, 18'282, -1, kMissing}),
                       {.name = "s"}}};
    table.columns[1].format = "%td";
    table.columns[2].assign_texts(std::vector<std::string>{"a,\"b\"\nc", " x", "é", ""});
    for (const char delimiter : {',', ';', '\t', ' '}) CHECK(cells_in(as_csv(table, {delimiter})) == cells_of(table));
    CHECK_THAT(as_csv(table), Contains("100000,1959-12-31,é"));
    for (const std::string formula : {"=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1"})
        CHECK(data::delimited_text(formula) == "\"'" + formula + "\"");
}

TEST_CASE("a saved .dta file reads back with its types, codes and labels", "[files]") {
    using data::Storage;
    const double a = symbolic::missing(1);
    const double z = symbolic::missing(26);
    data::Table table{3,
                      {column_of("b", {-127, 100, z}, Storage::int8),
                       column_of("over", {101, 0.5, a}, Storage::int8),
                       column_of("f", {0.25, a, z}, Storage::float32),
                       column_of("d", {0.1, kMissing, z}),
                       {.name = "s"},
                       {.name = "l"}},
                      "title"};
    table.columns[0].label = "größe";
    table.columns[0].format = "%td";
    table.columns[0].value_labels =
        std::make_shared<std::vector<data::ValueLabel>>(std::vector<data::ValueLabel>{{100, "top"}, {z, "lost"}});
    table.columns[4].assign_texts(std::vector<std::string>{"é", "", "abc"});
    table.columns[5].assign_texts(std::vector<std::string>{std::string(3000, 'w'), "", std::string(3000, 'w')});
    const data::Table back = read_bytes(as_dta(table)).table;
    CHECK(cells_of(back) == cells_of(table));
    CHECK(back.label == "title");
    CHECK(back.columns[0].label == "größe");
    CHECK(back.columns[0].format == "%td");
    CHECK(back.columns[0].storage == Storage::int8);
    CHECK(back.columns[0].value_labels->at(1).text == "lost");
    CHECK(back.columns[2].storage == Storage::float32);
}

TEST_CASE("several files agree on what a label and NA mean", "[files]") {
    const TemporaryFolder folder;
    Lab lab;
    for (const std::string other : {"lo", "mid"}) {
        lab.run("use \"" + folder.write("text", "s\nhi\n" + other + "\n") + "\", clear\nencode s, generate(g)");
        lab.run("save \"" + folder.path() + "/" + other + ".dta\"");
    }
    const std::vector<std::string> labelled{folder.path() + "/*.dta"};
    CHECK_THAT(refusal_of([&] { data::read_tables(labelled, {}, solver::Workers(1)); }), Contains("g = 2 means"));
    const std::vector<std::string> countries{folder.write("na", "x,s\n1,NA\n"), folder.write("us", "x,s\n2,US\n")};
    CHECK(cells_of(data::read_tables(countries, {}, solver::Workers(1)).table, "s") == "'NA' 'US'");
}
