"""
Takes the place of a package that PySR needs only with `turbo=True`, which memkern never sets.
With its dependencies, it would take a third of the time to compile.
"""
module LoopVectorization

macro turbo(loop)
    return :(error("memkern's PySR is compiled without `turbo`."))
end

indices(array::AbstractArray, dimension=1) = axes(array, dimension)
indices(arrays::Tuple, dimensions=(1,)) = axes(first(arrays), first(dimensions))

end
