# Prints how many random formulas get another loss from our objective than from PySR's own,
# then how many PySR accepts and rejects.
using MemkernPySR: squared_error
using Random: seed!
using SymbolicRegression
using SymbolicRegression: LossFunctionsModule, gen_random_tree_fixed_size

seed!(0)
options = Options(;
    binary_operators=[+, *, /, ^], unary_operators=[exp, log, tanh], define_helper_functions=false
)
different, accepted, rejected = 0, 0, 0
# The large scales overflow: in values, and in sums of values that are finite.
for (rows, scale) in [(64, 5.0f0), (33, 90.0f0), (64, 1.0f36), (64, 1.0f38)]
    dataset = Dataset(scale * rand(Float32, 2, rows), rand(Float32, rows))
    for _ in 1:30_000
        tree = gen_random_tree_fixed_size(rand(1:12), options, 2, Float32)
        expected = LossFunctionsModule.eval_loss(tree, dataset, options)
        global different += squared_error(tree, dataset, options) !== expected
        global accepted += isfinite(expected)
        global rejected += !isfinite(expected)
    end
end
println(different, " ", accepted, " ", rejected)
