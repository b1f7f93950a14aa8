!> The way from every classic solver routine to the best build of the solvers for this CPU.
module nsb_classic_dispatch
  use, intrinsic :: iso_c_binding, only: c_int
  use nsb_avx2_classic_driver, only: drive_avx2 => drive
  use nsb_avx512_classic_driver, only: drive_avx512 => drive
  use nsb_classic_driver, only: drive
  use nsb_numbers, only: wp
  use nsb_scalar_classic_driver, only: drive_scalar => drive
  implicit none(type, external)
  private
  public :: solve_classic, hand_back

  interface
    subroutine vector_level(level) bind(c, name="nsbundle_vector_level")
      import :: c_int
      implicit none(type, external)
      integer(c_int), intent(out) :: level
    end subroutine vector_level

    !> Each of the two libraries defines this: see manual.f90 and release.f90.
    logical function nsbundle_is_release()
      implicit none(type, external)
    end function nsbundle_is_release
  end interface

contains

  !> The arguments are those of `drive`.
  subroutine solve_classic(method, na, x, ipar, rpar, switch, f, gmax, iterm, &
                           ix, xl, xu, cf, ic, cl, cu, cg, af)
    integer, intent(in) :: method, switch
    integer, intent(inout) :: na, ipar(:)
    real(wp), intent(inout) :: x(:), rpar(:)
    real(wp), intent(out) :: f, gmax
    integer, intent(out) :: iterm
    integer, intent(inout), optional :: ix(:), ic(:)
    real(wp), intent(in), optional :: xl(:), xu(:), cl(:), cu(:), cg(:, :)
    real(wp), intent(out), optional :: cf(:), af(:)
    integer, parameter :: least_for_vectors = 8  !! variables; with fewer, wide loops only add tests
    procedure(drive), pointer :: best
    integer(c_int) :: level

    call vector_level(level)
    best => drive
    if (level >= 1) best => drive_avx2
    if (level >= 2) best => drive_avx512
    if (size(x) < least_for_vectors) best => drive_scalar
    call best(nsbundle_is_release(), method, na, x, ipar, rpar, switch, f, gmax, iterm, &
              ix, xl, xu, cf, ic, cl, cu, cg, af)
  end subroutine solve_classic

  !> The defaults, for the general routines, which take the parameters one by one. Only what
  !> changes is written, since a caller may pass a constant for a value that it has set.
  subroutine hand_back(ipar, rpar, i1, i2, i3, i4, i5, i6, r1, r2, r3, r4, r5, r6, r7, r8, r9)
    integer, intent(in) :: ipar(:)
    real(wp), intent(in) :: rpar(:)
    integer, intent(inout) :: i1, i2, i3, i4, i5, i6
    real(wp), intent(inout) :: r1, r2, r3, r4, r5, r6, r7
    real(wp), intent(inout), optional :: r8, r9

    if (i1 /= ipar(1)) i1 = ipar(1)
    if (i2 /= ipar(2)) i2 = ipar(2)
    if (i3 /= ipar(3)) i3 = ipar(3)
    if (i4 /= ipar(4)) i4 = ipar(4)
    if (i5 /= ipar(5)) i5 = ipar(5)
    if (i6 /= ipar(6)) i6 = ipar(6)
    if (r1 /= rpar(1)) r1 = rpar(1)
    if (r2 /= rpar(2)) r2 = rpar(2)
    if (r3 /= rpar(3)) r3 = rpar(3)
    if (r4 /= rpar(4)) r4 = rpar(4)
    if (r5 /= rpar(5)) r5 = rpar(5)
    if (r6 /= rpar(6)) r6 = rpar(6)
    if (r7 /= rpar(7)) r7 = rpar(7)
    if (.not. (present(r8) .and. present(r9))) return
    if (r8 /= rpar(8)) r8 = rpar(8)
    if (r9 /= rpar(9)) r9 = rpar(9)
  end subroutine hand_back

end module nsb_classic_dispatch
