#include "frontend/commands/table.h"

namespace jitfit::frontend {

std::vector<CommandRow> post_commands() { return {}; }

}  // namespace jitfit::frontend
