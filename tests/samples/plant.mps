* Two lines that share a crew
NAME plant
OBJSENSE
    MAX
ROWS
 N profit
 L première
 L second
 L crew
 G least
COLUMNS
    m1 'MARKER' 'INTORG'
    a profit 3 première 2
    a crew 1
    m2 'MARKER' 'INTEND'
    b profit 2.5 première 1
    b least 1
    c profit 4 second 1
    c crew 1
    d profit -1 second -1.5
    d least 1
RHS
    rhs profit -10 première 7.5
    rhs second 1 crew 3
    rhs least -1
BOUNDS
 UP bnd a 5
 LO bnd b -2
 UP bnd b 4
 BV bnd c
 FR bnd d
ENDATA
