from gmid.cli import main

main()
