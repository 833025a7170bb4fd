from mortdb.cli import main

main()
