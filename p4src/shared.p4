// Everything that the targets have in common. Each file includes what it needs.

#pragma once

#include "externs.p4"
#include "features.p4"
#include "headers.p4"
#include "metadata.p4"
#include "parser.p4"

#include "controls/ingress.p4"
#include "controls/egress.p4"
