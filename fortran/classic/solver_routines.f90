! The solvers under their published names and argument lists (sections 3.1 and 3.2 of the manual).
! They allocate their own state, so they never touch the caller's work arrays.

subroutine pbunu(nf, na, x, ia, ra, ipar, rpar, f, gmax, iterm)
  use nsb_classic_dispatch, only: solve_classic
  use nsb_numbers, only: wp
  use nsb_settings, only: pbun_method
  implicit none(type, external)
  integer, intent(in) :: nf, ia(*)
  integer, intent(inout) :: na, ipar(7)
  real(wp), intent(in) :: ra(*)
  real(wp), intent(inout) :: x(nf), rpar(9)
  real(wp), intent(out) :: f, gmax
  integer, intent(out) :: iterm

  call solve_classic(pbun_method, na, x, ipar, rpar, 0, f, gmax, iterm)
end subroutine pbunu

subroutine pbuns(nf, na, nb, x, ix, xl, xu, ia, ra, ipar, rpar, f, gmax, iterm)
  use nsb_classic_dispatch, only: solve_classic
  use nsb_numbers, only: wp
  use nsb_settings, only: pbun_method
  implicit none(type, external)
  integer, intent(in) :: nf, nb, ia(*)
  integer, intent(inout) :: na, ix(merge(nf, 0, nb > 0)), ipar(7)
  real(wp), intent(in) :: xl(nf), xu(nf), ra(*)
  real(wp), intent(inout) :: x(nf), rpar(9)
  real(wp), intent(out) :: f, gmax
  integer, intent(out) :: iterm

  call solve_classic(pbun_method, na, x, ipar, rpar, 0, f, gmax, iterm, ix, xl, xu)
end subroutine pbuns

subroutine pbunl(nf, na, nb, nc, x, ix, xl, xu, cf, ic, cl, cu, cg, ia, ra, ipar, rpar, f, gmax, &
                 iterm)
  use nsb_classic_dispatch, only: solve_classic
  use nsb_numbers, only: wp
  use nsb_settings, only: pbun_method
  implicit none(type, external)
  integer, intent(in) :: nf, nb, nc, ia(*)
  integer, intent(inout) :: na, ix(merge(nf, 0, nb > 0)), ic(nc), ipar(7)
  real(wp), intent(in) :: xl(nf), xu(nf), cl(nc), cu(nc), cg(nf, nc), ra(*)
  real(wp), intent(inout) :: x(nf), rpar(9)
  real(wp), intent(out) :: cf(nc), f, gmax
  integer, intent(out) :: iterm

  call solve_classic(pbun_method, na, x, ipar, rpar, 0, f, gmax, iterm, ix, xl, xu, cf, ic, cl, &
                     cu, cg)
end subroutine pbunl

subroutine pnewu(nf, na, x, ia, ra, ipar, rpar, f, gmax, ihes, iterm)
  use nsb_classic_dispatch, only: solve_classic
  use nsb_numbers, only: wp
  use nsb_settings, only: pnew_method
  implicit none(type, external)
  integer, intent(in) :: nf, ia(*), ihes
  integer, intent(inout) :: na, ipar(7)
  real(wp), intent(in) :: ra(*)
  real(wp), intent(inout) :: x(nf), rpar(9)
  real(wp), intent(out) :: f, gmax
  integer, intent(out) :: iterm

  call solve_classic(pnew_method, na, x, ipar, rpar, ihes, f, gmax, iterm)
end subroutine pnewu

subroutine pnews(nf, na, nb, x, ix, xl, xu, ia, ra, ipar, rpar, f, gmax, ihes, iterm)
  use nsb_classic_dispatch, only: solve_classic
  use nsb_numbers, only: wp
  use nsb_settings, only: pnew_method
  implicit none(type, external)
  integer, intent(in) :: nf, nb, ia(*), ihes
  integer, intent(inout) :: na, ix(merge(nf, 0, nb > 0)), ipar(7)
  real(wp), intent(in) :: xl(nf), xu(nf), ra(*)
  real(wp), intent(inout) :: x(nf), rpar(9)
  real(wp), intent(out) :: f, gmax
  integer, intent(out) :: iterm

  call solve_classic(pnew_method, na, x, ipar, rpar, ihes, f, gmax, iterm, ix, xl, xu)
end subroutine pnews

subroutine pnewl(nf, na, nb, nc, x, ix, xl, xu, cf, ic, cl, cu, cg, ia, ra, ipar, rpar, f, gmax, &
                 ihes, iterm)
  use nsb_classic_dispatch, only: solve_classic
  use nsb_numbers, only: wp
  use nsb_settings, only: pnew_method
  implicit none(type, external)
  integer, intent(in) :: nf, nb, nc, ia(*), ihes
  integer, intent(inout) :: na, ix(merge(nf, 0, nb > 0)), ic(nc), ipar(7)
  real(wp), intent(in) :: xl(nf), xu(nf), cl(nc), cu(nc), cg(nf, nc), ra(*)
  real(wp), intent(inout) :: x(nf), rpar(9)
  real(wp), intent(out) :: cf(nc), f, gmax
  integer, intent(out) :: iterm

  call solve_classic(pnew_method, na, x, ipar, rpar, ihes, f, gmax, iterm, ix, xl, xu, cf, ic, cl, &
                     cu, cg)
end subroutine pnewl

subroutine pvaru(nf, na, x, ra, ipar, rpar, f, gmax, iterm)
  use nsb_classic_dispatch, only: solve_classic
  use nsb_numbers, only: wp
  use nsb_settings, only: pvar_method
  implicit none(type, external)
  integer, intent(in) :: nf
  integer, intent(inout) :: na, ipar(7)
  real(wp), intent(in) :: ra(*)
  real(wp), intent(inout) :: x(nf), rpar(7)
  real(wp), intent(out) :: f, gmax
  integer, intent(out) :: iterm

  call solve_classic(pvar_method, na, x, ipar, rpar, 0, f, gmax, iterm)
end subroutine pvaru

subroutine pvars(nf, na, nb, x, ix, xl, xu, ra, ipar, rpar, f, gmax, iterm)
  use nsb_classic_dispatch, only: solve_classic
  use nsb_numbers, only: wp
  use nsb_settings, only: pvar_method
  implicit none(type, external)
  integer, intent(in) :: nf, nb
  integer, intent(inout) :: na, ix(merge(nf, 0, nb > 0)), ipar(7)
  real(wp), intent(in) :: xl(nf), xu(nf), ra(*)
  real(wp), intent(inout) :: x(nf), rpar(7)
  real(wp), intent(out) :: f, gmax
  integer, intent(out) :: iterm

  call solve_classic(pvar_method, na, x, ipar, rpar, 0, f, gmax, iterm, ix, xl, xu)
end subroutine pvars

subroutine pvarl(nf, na, nb, nc, x, ix, xl, xu, cf, ic, cl, cu, cg, ia, ra, ipar, rpar, f, gmax, &
                 iterm)
  use nsb_classic_dispatch, only: solve_classic
  use nsb_numbers, only: wp
  use nsb_settings, only: pvar_method
  implicit none(type, external)
  integer, intent(in) :: nf, nb, nc, ia(*)
  integer, intent(inout) :: na, ix(merge(nf, 0, nb > 0)), ic(nc), ipar(7)
  real(wp), intent(in) :: xl(nf), xu(nf), cl(nc), cu(nc), cg(nf, nc), ra(*)
  real(wp), intent(inout) :: x(nf), rpar(7)
  real(wp), intent(out) :: cf(nc), f, gmax
  integer, intent(out) :: iterm

  call solve_classic(pvar_method, na, x, ipar, rpar, 0, f, gmax, iterm, ix, xl, xu, cf, ic, cl, &
                     cu, cg)
end subroutine pvarl
