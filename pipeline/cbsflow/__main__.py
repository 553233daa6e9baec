from cbsflow.cli import main

main()
