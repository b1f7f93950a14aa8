C     A program in the manner of the 2001 release: the general PBUN and
C     PNEW with CFD and all defaults, the timers, and MXVNEG in place.
      PROGRAM RELEAS
      IMPLICIT NONE
      INTEGER N, K, IP(7), IW(1), IX(1), IC(1), IT, IE, ITIME, COUNTS(9)
      DOUBLE PRECISION X(50), RP(9), W(1), XL(50), XU(50), CF(1), CL(1)
      DOUBLE PRECISION CU(1), CG(50), FLOOR, XMAX, F, GM
      COMMON /STAT/ COUNTS
      DO K = 1, 3
         ITIME = 7
         CALL TYTIM1(ITIME)
         N = 50
         CALL TIUD19(N, X, FLOOR, XMAX, 16, IE)
         IP = 0
         RP = 0
         IC(1) = 2
         CU(1) = -0.5D0
         CG = 1
         IF (K .EQ. 1) THEN
            CALL PBUN(N,0,0,1,X,IX,XL,XU,CF,IC,CL,CU,CG,W,W,IW,W,W,IW,W,
     &         W,W,W,W,W,W,W,W,RP(1),RP(2),RP(3),RP(4),RP(5),RP(6),
     &         RP(7),RP(8),RP(9),GM,F,IP(1),IP(2),IP(3),IP(4),IP(5),
     &         IP(6),0,IT)
         ELSE IF (K .EQ. 2) THEN
            CALL PNEW(N,0,0,1,X,IX,XL,XU,CF,IC,CL,CU,CG,W,W,IW,W,W,IW,W,
     &         W,W,W,W,W,W,W,W,W,RP(1),RP(2),RP(3),RP(4),RP(5),RP(6),
     &         RP(7),RP(8),RP(9),GM,F,IP(1),IP(2),IP(3),IP(4),IP(5),
     &         IP(6),0,0,IT)
         ELSE
            IW(1) = 0
            CALL PBUNL(N,IW(1),0,1,X,IX,XL,XU,CF,IC,CL,CU,CG,IW,W,IP,RP,
     &                 F,GM,IT)
         END IF
         CALL MXVNEG(N, X, X)
         CALL TYTIM2(ITIME)
         WRITE (*, '(99ES26.17E3)') F, X(1:N), RP
         WRITE (*, '(99I6)') ITIME, IT, COUNTS(6:7), IP
      END DO
      END

      SUBROUTINE FUNDER(N, X, F, G)
      IMPLICIT NONE
      INTEGER N
      DOUBLE PRECISION X(N), F, G(N)
      CALL TFFU19(N, X, F, 16)
      CALL TFGU19(N, X, G, 16)
      END
