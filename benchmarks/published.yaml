# What the published problems in configs/ must reach with default settings. Each case file names its source.
#
#   published   the source's value
#   within      the relative distance from it that counts as reached; the status must be `verified` too
#   at_most     in place of `within`, where no optimum is proven: any objective up to this counts...
#   best_found  ...unless it is 1% below this, our separate fine-mesh solve. That is a wrong answer, not a record

angiogenesis_bang: {published: 7571.670, within: 1.0e-5}
hiv_immunology: {published: -29514.448, within: 1.0e-5}
goddard: {published: -1.01257, within: 1.0e-5}
bryson_denham: {published: 4, within: 1.0e-5}
lq_free_time: {published: 1.52450435, within: 1.0e-6}
turnpike_singular: {published: 0.375, within: 1.0e-5}
hypersensitive: {published: 3.36206, within: 1.0e-4}
cstr_luus: {published: 0.133094, within: 1.0e-4}
park_ramirez: {published: -32.6939, at_most: -32.68, best_found: -32.6950}
bifunctional_catalyst: {published: -10.0942, at_most: -10.09, best_found: -10.1044}  # published for 10 blocks
martin_chemo: {at_most: -17.45, best_found: -17.506}  # no published value could be confirmed
