from wgsflow.cli import main

main()
