C     Reads the name of one of PMIN's routines, a minimax test set, a
C     problem and MES. Prints every iteration, then all outputs in full.
      PROGRAM MINMAX
      IMPLICIT NONE
      CHARACTER*5 NAME
      INTEGER N, NA, NB, NC, IX(20), IC(15), IP(7), IW(1), IEXT, IT, IE
      DOUBLE PRECISION X(20), XL(20), XU(20), CF(15), CL(15), CU(15)
      DOUBLE PRECISION CG(90), AF(163), RP(7), W(1), FLOOR, XMAX, F, GM
      INTEGER SET, NUMBER, COUNTS(9)
      COMMON /WHICH/ SET, NUMBER
      COMMON /STAT/ COUNTS
      IP = (/ 0, 0, 0, 0, 40, 0, -2 /)
      RP = 0
      READ (*, *) NAME, SET, NUMBER, IP(4)
      N = 20
      NA = 163
      NB = 0
      NC = 0
      IF (SET .EQ. 6) THEN
         CALL TIUD06(N, NA, X, FLOOR, XMAX, NUMBER, IEXT, IE)
      ELSE
         CALL TILD22(N, NA, NB, NC, X, IX, XL, XU, IC, CL, CU, CG,
     &               FLOOR, XMAX, NUMBER, IEXT, IE)
      END IF
      SELECT CASE (NAME)
      CASE ('pminu')
         CALL PMINU(N,NA,X,AF,IW,W,IP,RP,F,GM,IEXT,IT)
      CASE ('pmins')
         CALL PMINS(N,NA,NB,X,IX,XL,XU,AF,IW,W,IP,RP,F,GM,IEXT,IT)
      CASE ('pminl')
         CALL PMINL(N,NA,NB,NC,X,IX,XL,XU,CF,IC,CL,CU,CG,AF,IW,W,IP,RP,
     &              F,GM,IEXT,IT)
      CASE ('pmin')
         CALL PMIN(N,NA,NB,NC,X,IX,XL,XU,CF,IC,CL,CU,CG,W,AF,IW,W,W,W,W,
     &      IW,W,W,W,W,W,W,W,RP(1),RP(2),RP(3),RP(4),RP(5),RP(6),RP(7),
     &      GM,F,IEXT,IP(1),IP(2),IP(3),IP(4),40,IP(6),-2,IT)
      END SELECT
      WRITE (*, '(200ES26.17E3)') F, GM, X(1:N), AF(1:NA), RP
      WRITE (*, '(99I6)') IT, NA, IP, COUNTS
      END

      SUBROUTINE FUN(N, K, X, PIECE)
      IMPLICIT NONE
      INTEGER N, K, SET, NUMBER
      DOUBLE PRECISION X(N), PIECE
      COMMON /WHICH/ SET, NUMBER
      IF (SET .EQ. 6) CALL TAFU06(N, K, X, PIECE, NUMBER)
      IF (SET .EQ. 22) CALL TAFU22(N, K, X, PIECE, NUMBER)
      END

      SUBROUTINE DER(N, K, X, G)
      IMPLICIT NONE
      INTEGER N, K, SET, NUMBER
      DOUBLE PRECISION X(N), G(N)
      COMMON /WHICH/ SET, NUMBER
      IF (SET .EQ. 6) CALL TAGU06(N, K, X, G, NUMBER)
      IF (SET .EQ. 22) CALL TAGU22(N, K, X, G, NUMBER)
      END
