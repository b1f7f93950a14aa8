!> Formulas that more than one test set uses.
module nsb_jet_shared
  use nsb_jet_numbers, only: jet, constant, cos, exp, linear, order, width, &
                             operator(+), operator(-), operator(*), operator(**)
  use nsb_numbers, only: wp
  use nsb_packed, only: packed_index
  use nsb_problem_setup, only: test06
  implicit none(type, external)
  private
  public :: rosen_suzuki_objective, rosen_suzuki_constraint, el_attar_residual, wong_piece
  public :: watson_residual, misstate, second_derivative

contains

  !> Overwrite one entry of the Hessian, if it is carried: a slip in the published runs.
  pure subroutine misstate(f, i, j, published)
    type(jet), intent(inout) :: f
    integer, intent(in) :: i, j
    real(wp), intent(in) :: published

    if (is_carried(i, j)) f%hessian(packed_index(i, j)) = published
  end subroutine misstate

  !> Zero, if it is not carried.
  pure real(wp) function second_derivative(f, i, j)
    type(jet), intent(in) :: f
    integer, intent(in) :: i, j

    second_derivative = 0
    if (is_carried(i, j)) second_derivative = f%hessian(packed_index(i, j))
  end function second_derivative

  pure logical function is_carried(i, j)
    integer, intent(in) :: i, j

    is_carried = order == 2 .and. max(i, j) <= width
  end function is_carried

  pure type(jet) function rosen_suzuki_objective(x) result(f)
    type(jet), intent(in), contiguous :: x(:)

    f = x(1)**2 + x(2)**2 + 2*x(3)**2 + x(4)**2 - 5*(x(1) + x(2)) - 21*x(3) + 7*x(4)
  end function rosen_suzuki_objective

  !> Constraints 1 to 3; any other number gives zero.
  pure type(jet) function rosen_suzuki_constraint(k, x) result(c)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)

    select case (k)
    case (1)
      c = x(1)**2 + x(2)**2 + x(3)**2 + x(4)**2 + x(1) - x(2) + x(3) - x(4) - 8
    case (2)
      c = x(1)**2 + 2*x(2)**2 + x(3)**2 + 2*x(4)**2 - x(1) - x(4) - 10
    case (3)
      c = x(1)**2 + x(2)**2 + x(3)**2 + 2*x(1) - x(2) - x(4) - 5
    case default
      c = constant(0.0_wp)
    end select
  end function rosen_suzuki_constraint

  !> The error of a third-order model of an impulse response, at the k-th time of a test set.
  pure type(jet) function el_attar_residual(k, set, x) result(r)
    integer, intent(in) :: k, set
    type(jet), intent(in), contiguous :: x(:)
    integer :: i
    ! TEST06 and TEST19 round the same 51 times differently.
    real(wp), parameter :: t(102) = [(0.1_wp*i, i=0, 50), (i/10.0_wp, i=0, 50)]
    real(wp), parameter :: response(102) = 0.5_wp*exp(-t) - exp(-2*t) + 0.5_wp*exp(-3*t) &
                                           + 1.5_wp*exp(-1.5_wp*t)*sin(7*t) &
                                           + exp(-2.5_wp*t)*sin(5*t)

    i = merge(k, 51 + k, set == test06)
    r = x(1)*exp(-x(2)*t(i))*cos(x(3)*t(i) + x(4)) + x(5)*exp(-x(6)*t(i)) - response(i)
  end function el_attar_residual

  !> How far the polynomial p with the coefficients x is from solving p' = p^2 + 1 at t.
  pure type(jet) function watson_residual(powers, x) result(r)
    real(wp), intent(in) :: powers(:)  !! 1, t, t^2 and so on, one for each coefficient
    type(jet), intent(in), contiguous :: x(:)
    real(wp) :: rates(size(powers) - 1)
    integer :: j

    do j = 1, size(rates)
      rates(j) = j*powers(j)
    end do
    r = linear(rates, x, 2) - linear(powers, x, 1)**2 - 1
  end function watson_residual

  !> Piece k of Wong 2 (ten variables) or Wong 3 (twenty), with every constraint as a penalty.
  pure type(jet) function wong_piece(k, x, as_published) result(f)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)
    logical, intent(in) :: as_published

    f = x(1)**2 + x(2)**2 + x(1)*x(2) - 14*x(1) - 16*x(2) + (x(3) - 10)**2 + 4*(x(4) - 5)**2 &
        + (x(5) - 3)**2 + 2*(x(6) - 1)**2 + 5*x(7)**2 + 7*(x(8) - 11)**2 + 2*(x(9) - 10)**2 &
        + (x(10) - 7)**2
    if (size(x) == 10) then
      f = f + 45
    else
      f = f + (x(11) - 9)**2 + 10*(x(12) - 1)**2 + 5*(x(13) - 7)**2 + 4*(x(14) - 14)**2 &
          + 27*(x(15) - 1)**2 + x(16)**4 + (x(17) - 2)**2 + 13*(x(18) - 2)**2 + (x(19) - 3)**2 &
          + x(20)**2 + 95
    end if
    if (k > 1) f = f + 10*wong_constraint(k, x)
    if (as_published .and. k == 5) call misstate(f, 1, 1, 12.0_wp)
  end function wong_piece

  pure type(jet) function wong_constraint(k, x) result(c)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)

    select case (k)
    case (2); c = 3*(x(1) - 2)**2 + 4*(x(2) - 3)**2 + 2*x(3)**2 - 7*x(4) - 120
    case (3); c = 5*x(1)**2 + 8*x(2) + (x(3) - 6)**2 - 2*x(4) - 40
    case (4); c = 0.5_wp*(x(1) - 8)**2 + 2*(x(2) - 4)**2 + 3*x(5)**2 - x(6) - 30
    case (5); c = x(1)**2 + 2*(x(2) - 2)**2 - 2*x(1)*x(2) + 14*x(5) - 6*x(6)
    case (6); c = 4*x(1) + 5*x(2) - 3*x(7) + 9*x(8) - 105
    case (7); c = 10*x(1) - 8*x(2) - 17*x(7) + 2*x(8)
    case (8); c = 6*x(2) - 3*x(1) + 12*(x(9) - 8)**2 - 7*x(10)
    case (9); c = 2*x(2) - 8*x(1) + 5*x(9) - 2*x(10) - 12
    case (10); c = x(1) + x(2) + 4*x(11) - 21*x(12)
    case (11); c = x(1)**2 + 15*x(11) - 8*x(12) - 28
    case (12); c = 4*x(1) + 9*x(2) + 5*x(13)**2 - 9*x(14) - 87
    case (13); c = 3*x(1) + 4*x(2) + 3*(x(13) - 6)**2 - 14*x(14) - 10
    case (14); c = 14*x(1)**2 + 35*x(15) - 79*x(16) - 92
    case (15); c = 15*x(2)**2 + 11*x(15) - 61*x(16) - 54
    case (16); c = 5*x(1)**2 + 2*x(2) + 9*x(17)**4 - x(18) - 68
    case (17); c = x(1)**2 - x(2) + 19*x(19) - 20*x(20) + 19
    case default; c = 7*x(1)**2 + 5*x(2)**2 + x(19)**2 - 30*x(20)
    end select
  end function wong_constraint

end module nsb_jet_shared
