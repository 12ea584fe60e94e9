// All of the C++ interface. The C interface is jitfit/c.h.
#pragma once

#include "jitfit/fit.h"
#include "jitfit/optimize.h"
#include "jitfit/session.h"
