from dsinv.cli import main

main()
