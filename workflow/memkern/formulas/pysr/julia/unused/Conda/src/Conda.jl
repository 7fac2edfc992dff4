"""Takes the place of the installer that PyCall imports. The environment is complete without it."""
module Conda

const PYTHONDIR = Sys.BINDIR  # PyCall checks that its Python is still here

end
