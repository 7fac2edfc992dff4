"""The formats of `memkern export`. The command line imports this for its help, so it is light."""

FORMATS = {
    "abaqus": "Prony terms as an Abaqus material; needs modulus=shear|tensile and poisson",
    "ansys": "Prony terms as ANSYS APDL commands; needs modulus=shear|tensile and poisson",
    "lammps-gld": "Prony terms as a LAMMPS fix gld command; needs units, mass and temperature",
    "lammps-gle": "the drift matrix of LAMMPS fix gle, which may oscillate; needs units",
    "moduli": "storage and loss moduli against frequency, as CSV",
    "integral": "the kernel's running integral (viscosity, friction), as CSV",
}
TABLES = ("moduli", "integral")  # the others are text in a program's own language
