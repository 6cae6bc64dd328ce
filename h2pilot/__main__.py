from h2pilot.cli import main

if __name__ == "__main__":
    main(prog_name="h2pilot")
