from triax_services.cli.main import main

main()
