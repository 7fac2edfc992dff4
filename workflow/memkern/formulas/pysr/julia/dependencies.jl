# Loads, and so compiles, the package's dependencies from the bottom up. From the top down, Julia
# would keep a process open for each level: over 2 GB in all.
let
    manifest = Base.parsed_toml(joinpath(@__DIR__, "Manifest.toml"))["deps"]
    unused = readdir(joinpath(@__DIR__, "unused"))
    loaded = Set{String}()
    function load(name)
        name in loaded && return
        push!(loaded, name)
        entry = only(manifest[name])
        name in unused || foreach(load, get(entry, "deps", []))
        # Entries with no hash are parts of Julia itself.
        haskey(entry, "git-tree-sha1") && Base.require(Base.PkgId(Base.UUID(entry["uuid"]), name))
    end
    foreach(load, only(manifest["PyCall"])["deps"])
    beside = run(`$(Base.julia_cmd()) --startup-file=no --eval "import PyCall"`; wait=false)
    load("SymbolicRegression")
    wait(beside)
end
