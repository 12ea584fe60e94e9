// jitfit on many processes, each with a share of the rows.
#include <mpi.h>

#include <algorithm>
#include <cstdio>
#include <thread>

#include "../cli/arguments.h"
#include "../cli/program.h"

namespace {

void add_across_ranks(std::span<double> values) {
    // MPI counts in an int.
    constexpr std::size_t kLongest = std::size_t{1} << 27;
    for (std::size_t done = 0; done < values.size(); done += kLongest) {
        const auto count = static_cast<int>(std::min(kLongest, values.size() - done));
        MPI_Allreduce(MPI_IN_PLACE, &values[done], count, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    }
}

/// The machine's cores, shared among the ranks on it.
int threads_of_rank() {
    MPI_Comm machine = MPI_COMM_NULL;
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
    int ranks = 1;
    MPI_Comm_size(machine, &ranks);
    MPI_Comm_free(&machine);
    return std::max(1, static_cast<int>(std::thread::hardware_concurrency()) / ranks);
}

}  // namespace

int main(int count, char** words) {
    int granted = 0;
    MPI_Init_thread(&count, &words, MPI_THREAD_FUNNELED, &granted);
    jitfit::Shards shards{.add = add_across_ranks};
    MPI_Comm_rank(MPI_COMM_WORLD, &shards.rank);
    MPI_Comm_size(MPI_COMM_WORLD, &shards.count);
    int status = jitfit::cli::kFailure;
    try {
        status = jitfit::cli::run_program(count, words, {.threads = threads_of_rank(), .shards = shards});
    } catch (const std::exception& error) {
        std::fprintf(stderr, "jitfit: %s\n", error.what());
        MPI_Abort(MPI_COMM_WORLD, status);
    }
    MPI_Finalize();
    // The launcher kills the rest when one rank fails, so the rank that prints must be the one to do so.
    return shards.rank == 0 ? status : 0;
}
