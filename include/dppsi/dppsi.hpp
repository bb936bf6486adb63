// Private set intersection with differential privacy for both sides: the whole public API.
#pragma once

#include "dppsi/channel.hpp"
#include "dppsi/combine.hpp"
#include "dppsi/distributed.hpp"
#include "dppsi/engine.hpp"
#include "dppsi/error.hpp"
#include "dppsi/files.hpp"
#include "dppsi/index.hpp"
#include "dppsi/options.hpp"
#include "dppsi/party.hpp"
#include "dppsi/plan.hpp"
#include "dppsi/report.hpp"
#include "dppsi/series.hpp"
