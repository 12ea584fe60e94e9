#include "solver/tiles.h"

#include <algorithm>
#include <cstring>
#include <numeric>

#include "solver/algebra.h"
#include "solver/buffer.h"
#include "solver/gram.h"

namespace jitfit::solver {
namespace {

// Where a chunk keeps its sums: the dense triangle, the extras, then the tables of the blocks.
struct SumOffsets {
    explicit SumOffsets(const Layout& layout) : front(layout.dense.size() + 1), extras(front * (front + 1) / 2) {
        total = extras + layout.extras();
        for (std::size_t a = 0; a < layout.blocks.size(); ++a) {
            with_dense.push_back(total);
            total += layout.blocks[a].count * (front + 1);
            with_block.emplace_back();
            for (std::size_t b = 0; b < a; ++b) {
                with_block[a].push_back(total);
                total += layout.blocks[a].count * layout.blocks[b].count;
            }
        }
    }

    /// The dense columns and the residual.
    std::size_t front;
    std::size_t extras;
    std::size_t total;
    /// For each level, its products with the front columns and then with itself.
    std::vector<std::size_t> with_dense;
    std::vector<std::vector<std::size_t>> with_block;
};

void add_block_products(const Layout& layout, const SumOffsets& offsets, const Tile& tile, std::size_t equation,
                        double* sums) {
    const double* front = tile.column(equation * layout.width());
    for (std::size_t a = 0; a < layout.blocks.size(); ++a) {
        const double* slopes = tile.column(layout.slope(equation, a));
        for (std::size_t i = 0; i < tile.count; ++i) {
            const std::optional<std::size_t> level = level_at(layout, tile, a, i);
            if (!level) continue;
            double* own = sums + offsets.with_dense[a] + *level * (offsets.front + 1);
            for (std::size_t j = 0; j < offsets.front; ++j) own[j] += slopes[i] * front[j * tile.stride + i];
            own[offsets.front] += slopes[i] * slopes[i];
            for (std::size_t b = 0; b < a; ++b) {
                const std::optional<std::size_t> other = level_at(layout, tile, b, i);
                if (!other) continue;
                sums[offsets.with_block[a][b] + *level * layout.blocks[b].count + *other] +=
                    slopes[i] * tile.column(layout.slope(equation, b))[i];
            }
        }
    }
}

Products unpack(const Layout& layout, const SumOffsets& offsets, const std::vector<double>& sums) {
    Products products{.gram = Matrix(layout.parameters + 1, layout.parameters + 1),
                      .extras = {sums.data() + offsets.extras, sums.data() + offsets.extras + layout.extras()}};
    Matrix& gram = products.gram;
    const auto front = [&](std::size_t j) { return j < layout.dense.size() ? layout.dense[j] : layout.parameters; };
    // Both halves are added, which is also right when a parameter stands in two columns.
    const auto add_pair = [&](std::size_t i, std::size_t j, double value) {
        gram(i, j) += value;
        gram(j, i) += value;
    };
    const double* next = sums.data();
    for (std::size_t i = 0; i < offsets.front; ++i) {
        for (std::size_t j = 0; j < i; ++j) add_pair(front(i), front(j), *next++);
        gram(front(i), front(i)) += *next++;
    }
    next += layout.extras();
    for (std::size_t a = 0; a < layout.blocks.size(); ++a) {
        const auto [first, count] = layout.blocks[a];
        for (std::size_t p = first; p < first + count; ++p) {
            for (std::size_t j = 0; j < offsets.front; ++j) add_pair(p, front(j), *next++);
            gram(p, p) += *next++;
        }
        for (std::size_t b = 0; b < a; ++b) {
            for (std::size_t p = first; p < first + count; ++p) {
                for (std::size_t q = 0; q < layout.blocks[b].count; ++q)
                    add_pair(p, layout.blocks[b].first + q, *next++);
            }
        }
    }
    return products;
}

}  // namespace

Layout Layout::all_dense(std::size_t parameters, std::size_t equations) {
    Layout layout{.parameters = parameters, .equations = equations, .dense = std::vector<std::size_t>(parameters)};
    std::iota(layout.dense.begin(), layout.dense.end(), 0);
    return layout;
}

void for_each_tile(const TileSource& source, std::size_t first, std::size_t count, const Fill& use) {
    const Layout& layout = source.layout;
    const TileShape shape = tile_shape(layout.width(), layout.equations);
    const std::size_t cells = (layout.columns() + layout.scratch) * shape.stride;
    const Buffer storage(cells + layout.extras());
    Tile tile{.data = storage.data(), .stride = shape.stride, .extras = storage.data() + cells};
    for (tile.first = first; tile.first < first + count; tile.first += shape.rows) {
        tile.count = std::min(shape.rows, first + count - tile.first);
        if (source.rows.mask != nullptr && std::memchr(source.rows.mask + tile.first, 1, tile.count) == nullptr)
            continue;
        std::fill_n(tile.extras, layout.extras(), 0.0);
        source.fill(tile);
        use(tile);
    }
}

Products sum_products(const Engine& engine, const TileSource& source) {
    const Layout& layout = source.layout;
    const SumOffsets offsets(layout);
    const int lanes = engine.compiler->lanes();
    const auto sum_chunk = [&](std::size_t first, std::size_t count, double* sums) {
        GramSums dense(offsets.front, lanes);
        for_each_tile(source, first, count, [&](const Tile& tile) {
            const std::size_t next = tile.first + tile.count;
            const Prefetch ahead{source.inputs.data(), source.inputs.size(), next,
                                 std::min(tile.count, first + count - next)};
            dense.add(tile.data, tile.stride, tile.count, ahead, {layout.equations, layout.width()});
            for (std::size_t m = 0; m < layout.equations; ++m) add_block_products(layout, offsets, tile, m, sums);
            for (std::size_t j = 0; j < layout.extras(); ++j) sums[offsets.extras + j] += tile.extras[j];
        });
        dense.finish(sums);
    };
    return unpack(layout, offsets, sum_over_rows(engine, source.rows, offsets.total, sum_chunk));
}

Products unpack_dense(const Layout& layout, const std::vector<double>& sums) {
    return unpack(layout, SumOffsets(layout), sums);
}

TileSource rearranged(TileSource source, Layout layout, Rearrange rearrange) {
    // The old tile lives in the new one's scratch columns.
    const std::size_t own = layout.columns();
    layout.scratch = source.layout.columns() + source.layout.scratch;
    source.fill = [own, extras = source.layout.extras(), fill = std::move(source.fill),
                   rearrange = std::move(rearrange)](const Tile& tile) {
        std::vector<double> unused(extras);
        const Tile inner{tile.first, tile.count, tile.column(own), tile.stride, unused.data()};
        fill(inner);
        rearrange(inner, tile);
    };
    source.layout = std::move(layout);
    return source;
}

TileSource transformed(TileSource source, const Matrix& map) {
    const std::size_t equations = source.layout.equations;
    return rearranged(std::move(source), Layout::all_dense(map.columns, equations),
                      [map, equations](const Tile& from, const Tile& to) {
                          const auto column = [](const Tile& tile, std::size_t j) {
                              return Eigen::Map<VectorXd>(tile.column(j), static_cast<Index>(tile.padded()));
                          };
                          for (std::size_t m = 0; m < equations; ++m) {
                              const std::size_t in = m * (map.rows + 1);
                              const std::size_t out = m * (map.columns + 1);
                              for (std::size_t j = 0; j < map.columns; ++j) {
                                  column(to, out + j).setZero();
                                  for (std::size_t i = 0; i < map.rows; ++i) {
                                      // Skipped, not multiplied by 0: the derivative in a held parameter need not be
                                      // finite.
                                      if (map(i, j) != 0) column(to, out + j) += map(i, j) * column(from, in + i);
                                  }
                              }
                              column(to, out + map.columns) = column(from, in + map.rows);
                          }
                      });
}

}  // namespace jitfit::solver
