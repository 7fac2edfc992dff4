from memkern.cli import command

command()
